"""Markdown that reads alike on GitHub and in the built manual. An entry's text stays text."""

import re
from collections.abc import Iterable, Sequence

from lrbench.results.render.formats import markdown_text


def code(name: str) -> str:
    return f"`{name}`" if re.fullmatch(r"[\w:=.,+() -]+", name) else markdown_text(name)


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def grid(rows: Sequence[dict[str, str]], words: Sequence[str] = ()) -> str:
    """A table of the columns that hold anything. Those named in `words` are set flush left."""
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    rule = [":--" if name in words else "--:" for name in names]
    lines = [names, rule, *([row[name] for name in names] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def bullets(items: Iterable[str]) -> str:
    return "".join(f"- {item}\n" for item in items)


def folded(title: str, body: str) -> str:
    return f"<details markdown>\n<summary>{title}</summary>\n\n{body}\n</details>\n" if body else ""
