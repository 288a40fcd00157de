"""Writes a recipe that a test holds as a dict."""

import json


def write_recipe(path, tables):
    path.write_text("\n".join(f"{key} = {_toml(table)}" for key, table in tables.items()), encoding="utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)
