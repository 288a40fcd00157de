"""Reads the value labels of one of CDC's SAS input programs."""

import re

_VALUE = re.compile(r"^\s*VALUE\s+(\$?\w+)\s*$(.*?)^\s*;", re.MULTILINE | re.DOTALL)
_CODE = re.compile(r"""^\s*['"]?([\d.]*\d)['"]?(?:\s*-\s*['"]?([\d.]+)['"]?)?\s*=\s*["'](.*)["']""", re.MULTILINE)


def value_labels(program):
    """For each variable that has a format, its labels by the first and last code that they cover."""
    program = program.replace("\r", "")
    formats = {
        name: {(float(first), float(last or first)): text for first, last, text in _CODE.findall(body)}
        for name, body in _VALUE.findall(program)
    }
    statement = re.search(r"^\s*FORMAT\s*$([^;]*);", program, re.MULTILINE).group(1)
    return {variable: formats.get(name, {}) for variable, name in re.findall(r"(\w+)\s+(\$?\w+)\.", statement)}
