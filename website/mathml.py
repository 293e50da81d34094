"""Mathematics as MathML, which a browser draws with no script and no network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging

# Code is matched first, so that a dollar sign inside it is left alone.
CODE_OR_MATH = re.compile(r"(``.+?``|`[^`]+`)|(?<![\w$])\$([^\s$][^$]*?)(?<!\s)\$(?![\w$])", re.S)
DISPLAY = re.compile(r"^( *)\$\$(.+?)\$\$ *$", re.M | re.S)


def _write(translator: Any, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if is_block else "inline")
    if unknown := re.search(r"\\[A-Za-z]+", markup):
        logging.getLogger(__name__).warning(f"unknown command {unknown[0]}", location=node)
    translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def _dollars_to_roles(app: Sphinx, *details: Any) -> None:
    """Docstrings have mathematics between dollar signs, as the Markdown does."""
    lines = details[-1]
    text = DISPLAY.sub(
        lambda found: f"\n{found[1]}.. math:: {' '.join(found[2].split())}\n", "\n".join(lines)
    )
    text = CODE_OR_MATH.sub(lambda found: found[1] or f":math:`{found[2]}`", text)
    lines[:] = text.split("\n")


def setup(app: Sphinx) -> None:
    """Sphinx's entry point."""
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    app.connect("autodoc-process-docstring", _dollars_to_roles)
