"""Turns a pydantic failure into one sentence that names the place and the fix."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_FILE_NAME = re.compile(r"^'.*\.(csv|tsv|txt|xlsx|nc)'$", re.I)
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_EXPECTED = {
    "tuple_type": "a list (for a list of tables, double the brackets: [[name]])",
    "model_type": "a table of keys and values",
    "string_type": "text in quotes",
    "float_type": "a number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "int_parsing_size": "a much smaller whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "finite_number": "a finite number",
}


def describe(error: ValidationError, data: Any, place: str) -> str:
    """Describe the first problem in `error`, which pydantic raised on validating `data`.

    The message starts with `place`. If that is a class's name, the part's own name is added.
    """
    problem = error.errors(include_url=False)[0]
    if place and isinstance(data, Mapping) and place.isidentifier() and "name" in data:
        place = f"{place} {data['name']!r}"
    parts = [place, _locate(problem["loc"], data), _explain(problem)]
    message = ": ".join(part for part in parts if part)
    return message if message.endswith((".", "?")) else message + "."


def _locate(path: tuple[int | str, ...], data: Any) -> str:
    """Turn pydantic's path into words: ("units", 0, "mttr") becomes "units 'Gas', mttr"."""
    words: list[str] = []
    for key in path:
        if isinstance(key, str):
            data = data.get(key) if isinstance(data, Mapping) else None
            words.append(key)
            continue
        data = data[key] if isinstance(data, Sequence) and key < len(data) else None
        name = data.get("name") if isinstance(data, Mapping) else None
        label = f" {name!r}" if isinstance(name, str) else f" entry {key + 1}"
        words.append((words.pop() if words else "") + label)
    return ", ".join(words)


def _explain(problem: ErrorDetails) -> str:
    """Say what is wrong with a value, in the terms of a study file."""
    kind, context = problem["type"], problem.get("ctx", {})
    given = repr(problem["input"])
    given = given if len(given) <= 40 else given[:37] + "..."
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "this key is required. Add it"
    if kind in ("tuple_type", "model_type") and _FILE_NAME.search(given):
        return f'to read a file, write {{ file = "{problem["input"]}" }}'
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}, not {given}"
    for key, words in _BOUNDS.items():
        if key in context:
            percent = context[key] == 1 and key in ("le", "lt")
            hint = ". Write a fraction, such as 0.02 for 2 %" if percent else ""
            return f"must be {words} {context[key]:,.15g}, not {given}{hint}"
    return f"{problem['msg'].replace('Input should', 'must')}, not {given}"
