"""Wherever a public name stands as code, link it to its reference page."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from website.pages import public_objects

# In prose these are more often a method, or R's own function.
AMBIGUOUS = {"coef", "plot", "predict", "summary"}
NAME = re.compile(r"(?:ct\.|pycovtest\.)?(?:datasets\.|rbridge\.)?(\w+)(?:\(.*\))?", re.S)
FULL_NAMES = {name.rpartition(".")[2]: name for name in public_objects()}


def _can_link(node: nodes.Node) -> bool:
    parent = node.parent
    is_taken = isinstance(parent, nodes.reference | addnodes.pending_xref | nodes.title)
    return parent is None or (not is_taken and _can_link(parent))


def _link(app: Sphinx, tree: nodes.document) -> None:
    for code in list(tree.findall(nodes.literal)):
        found = NAME.fullmatch(code.astext())
        if not found or found[1] not in FULL_NAMES or found[1] in AMBIGUOUS:
            continue
        target = FULL_NAMES[found[1]]
        if _can_link(code) and app.env.docname != f"reference/{target}":
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            link.attributes.update(refwarn=True, refdoc=app.env.docname)
            code.parent.replace(code, link)
            link += code


def setup(app: Sphinx) -> None:
    """Sphinx's entry point."""
    app.connect("doctree-read", _link)
