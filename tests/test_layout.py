"""The rules of docs/layout.md that import-linter cannot see."""

import ast
from pathlib import Path

import pycovtest as ct

PACKAGE = Path(ct.__file__).parent
TREES = {p.relative_to(PACKAGE).as_posix(): ast.parse(p.read_text()) for p in PACKAGE.rglob("*.py")}


def test_no_import_of_ours_hides_in_a_function():
    def is_ours(node):
        if isinstance(node, ast.Import):
            return any(alias.name.startswith("pycovtest") for alias in node.names)
        return isinstance(node, ast.ImportFrom) and (node.level or "pycovtest" in node.module)

    hiding = {
        name
        for name, tree in TREES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef) and any(map(is_ours, ast.walk(function)))
    }
    # The command line reads its arguments before it loads any numerical library.
    assert hiding == {"cli/__init__.py"}


def test_nothing_outside_the_solvers_touches_their_state():
    state = {"state", "quad", "gram", "shared_gram", "homotopy", "counters"}
    touching = {
        (name, node.attr)
        for name, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in state
    }
    assert {pair for pair in touching if not pair[0].startswith("solvers/")} == set()
