"""Small NHANES mirrors: tables, and a catalogue in the real one's format."""

import gzip
import hashlib
import struct

import pandas as pd
import pyreadstat

from workbench_adapters.nhanes import catalogue


def write_table(mirror, path, **columns):
    file = mirror / "nhanes" / path
    file.parent.mkdir(parents=True, exist_ok=True)
    pyreadstat.write_xport(pd.DataFrame({"SEQN": [1, 2, 3, 4], **columns}), str(file), file_format_version=5)


def rds(columns):
    """A data frame of text and whole numbers, as saveRDS writes it."""

    def integers(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def string(text):
        return integers(9, -1) if text is None else integers(0x8009, len(text.encode())) + text.encode()

    def vector(values):
        if any(isinstance(value, int) for value in values):
            return integers(13, len(values), *(-(2**31) if value is None else value for value in values))
        return integers(16, len(values)) + b"".join(map(string, values))

    names = integers(0x402, 1) + string("names") + vector(list(columns)) + integers(254)
    body = integers(0x213, len(columns)) + b"".join(map(vector, columns.values())) + names
    return gzip.compress(b"X\n" + integers(2, 0x40500, 0x20300) + body, mtime=0)


def write_catalogue(mirror, monkeypatch, tables):
    """`tables` maps (file, first year, last year) to {variable: (label, {code: meaning})}. Its hashes are trusted."""
    variables = [
        (name, file, label, codes)
        for (file, _, _), held in tables.items()
        for name, (label, codes) in {"SEQN": ("Respondent sequence number", {}), **held}.items()
    ]
    frames = {
        "tablesDF.rds": (
            ["TableName", "Description", "BeginYear", "EndYear", "UseConstraints"],
            [(file, f"About {file}", first, last, "None") for file, first, last in tables],
        ),
        "variablesDF.rds": (
            ["Variable", "TableName", "SasLabel", "Description", "Target"],
            [
                (name, file, label, None, "Both males and females 20 YEARS - 150 YEARS")
                for name, file, label, _ in variables
            ],
        ),
        "codebookDF.rds": (
            ["Variable", "TableName", "CodeOrValue", "ValueDescription", "Count"],
            [
                (name, file, str(code), meaning, 1)
                for name, file, _, codes in variables
                for code, meaning in (codes | {".": "Missing"}).items()
            ],
        ),
    }
    folder = mirror / "nhanes/catalogue"
    folder.mkdir(parents=True, exist_ok=True)
    for name, (header, rows) in frames.items():
        content = rds(dict(zip(header, zip(*rows, strict=True), strict=True)))
        (folder / name).write_bytes(content)
        monkeypatch.setitem(catalogue.HASHES, name, hashlib.sha256(content).hexdigest())
