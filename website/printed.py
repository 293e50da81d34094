"""Tell the stylesheet how wide each printed table is, so that a phone can show its p-values."""

import re
from typing import Any

from sphinx.application import Sphinx

OUTPUT = re.compile(r'(<div class="highlight-text notranslate")(>.*?<pre>)(.*?)(</pre>)', re.S)
# A line of a table has a run of spaces between two of its cells, or ends in stars.
TABLE_LINE = re.compile(r"\S  +\S|\d (\*+|\.)$")
MARKUP = re.compile(r"<[^>]*>")
ENTITY = re.compile(r"&#?\w+;")


def table_width(html: str) -> int:
    """The characters in the longest line of a table in some printed output, or 0."""
    lines = ENTITY.sub("x", MARKUP.sub("", html)).splitlines()
    rows = [line for line in lines if TABLE_LINE.search(line) and not line.startswith("Signif.")]
    return max(map(len, rows), default=0)


def _with_width(block: re.Match[str]) -> str:
    opening, between, text, closing = block.groups()
    return f'{opening} style="--table-width: {max(table_width(text), 1)}"{between}{text}{closing}'


def _mark(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    if "body" in context:
        context["body"] = OUTPUT.sub(_with_width, context["body"])


def setup(app: Sphinx) -> None:
    """Sphinx's entry point."""
    app.connect("html-page-context", _mark)
