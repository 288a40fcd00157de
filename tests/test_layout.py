"""The source stays easy to find one's way in: its imports run one way, and its folders are small."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "workbench"
MOST_MODULES = 20


def imports_that_run(node):
    """The import statements under a node, inside functions too, but not those under `if TYPE_CHECKING`."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    only_for_types = isinstance(node, ast.If) and ast.unparse(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING")
    for child in node.orelse if only_for_types else ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from imports_that_run(child)


def circle_of_imports(package):
    """Some modules of a package that import each other round a circle, or None if there are none."""
    files = {}
    for file in package.rglob("*.py"):
        files[".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")] = file
    graph = {module: set() for module in files}
    for module, file in files.items():
        folder = file.parent.relative_to(package.parent).parts
        for node in imports_that_run(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
                continue
            start = folder[: len(folder) + 1 - node.level] if node.level else ()
            base = ".".join(filter(None, [*start, node.module]))
            graph[module] |= {name if (name := f"{base}.{alias.name}") in files else base for alias in node.names}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_no_two_files_import_each_other():
    assert circle_of_imports(SOURCE) is None


@pytest.mark.parametrize(
    ("last", "is_circle"),
    [
        ("from ..first import name", True),
        ("def later():\n    import package.first", True),
        ("if TYPE_CHECKING:\n    from ..first import name", False),
    ],
)
def test_a_circle_is_found_unless_it_is_only_for_type_checking(tmp_path, last, is_circle):
    (tmp_path / "package/inner").mkdir(parents=True)
    for name, text in {"first": "from . import second", "second": "from .inner import name"}.items():
        (tmp_path / f"package/{name}.py").write_text(text)
    (tmp_path / "package/inner/__init__.py").write_text(last)
    assert bool(circle_of_imports(tmp_path / "package")) == is_circle


def test_no_folder_has_too_many_modules():
    sizes = Counter(file.parent.relative_to(SOURCE) for file in SOURCE.rglob("*.py"))
    assert sizes
    assert not {folder: size for folder, size in sizes.items() if size > MOST_MODULES}
