"""Shows a part of a study in brief, as text at a prompt and as HTML in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from pydantic import BaseModel

from mcsim.model.base.signatures import fields_in_order

_MOST_VALUES, _MOST_PARTS = 12, 2


def stated_keys(part: BaseModel) -> dict[str, str]:
    """Return the keys of `part` that are not at their defaults, each with a short text of it."""
    return {
        key: _in_brief(value)
        for key, field in fields_in_order(type(part)).items()
        if (value := getattr(part, key)) != field.get_default(call_default_factory=True)
    }


def part_text(part: BaseModel) -> str:
    """Write `part` like the call that would make it, with long lists abbreviated."""
    keys = ", ".join(f"{key}={value}" for key, value in stated_keys(part).items())
    return f"{type(part).__name__}({keys})"


def part_html(part: BaseModel) -> str:
    """Write `part` as an HTML table of its stated keys, with their values and meanings."""
    fields = type(part).model_fields
    rows = [(key, value, fields[key].description) for key, value in stated_keys(part).items()]
    title = tag("strong", type(part).__name__)
    return f"<div>{title}{html_table(('Key', 'Value', 'Meaning'), rows)}</div>"


def tag(name: str, text: object, attributes: str = "") -> str:
    """Wrap `text` in an HTML element, escaped. All text must enter HTML through here.

    Each dollar sign gets an element of its own, or a notebook would read the text between two of
    them as mathematics.
    """
    safe = escape(str(text)).replace("$", "<span>$</span>")
    return f"<{name}{attributes}>{safe}</{name}>"


def html_table(header: Iterable[object], rows: Iterable[Sequence[object]]) -> str:
    def line(name: str, cells: Iterable[object]) -> str:
        left = ' style="text-align: left"'
        return f"<tr>{''.join(tag(name, cell, left) for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def _in_brief(value: Any) -> str:
    if not isinstance(value, tuple):
        return repr(value)
    holds_parts = bool(value) and isinstance(value[0], BaseModel)
    if len(value) > (_MOST_PARTS if holds_parts else _MOST_VALUES):
        return f"<{len(value):,} {'entries' if holds_parts else 'values'}>"
    return f"[{', '.join(map(_in_brief, value))}]"
