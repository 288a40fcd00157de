"""Each public function documents its arguments and result, and has an example that gives what it shows."""

import doctest
import inspect

import pytest

import workbench

FUNCTIONS = [name for name in workbench.__all__ if inspect.isfunction(getattr(workbench, name))]


def run_examples(thing, names):
    """Run a docstring's examples, starting from `names`, and return the names that they leave."""
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, thing.__name__, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(examples, out=report.append, clear_globs=False)
    assert attempted and not failed, "".join(report)
    return examples.globs


@pytest.fixture(scope="module")
def package_example():
    return run_examples(workbench, {})


@pytest.mark.parametrize("method", [workbench.Survey.rake, workbench.Survey.subsample])
def test_a_surveys_method_has_a_true_example(method, package_example):
    run_examples(method, package_example)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_arguments_a_result_and_a_true_example(name, package_example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = getattr(workbench, name)
    text = inspect.getdoc(function)
    assert "Args:" in text
    assert ("Returns:" in text) == (inspect.signature(function).return_annotation not in (None, "None"))
    run_examples(function, package_example if "help(workbench)" in text else {})
