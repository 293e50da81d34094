"""R's expressions, as they stand inside a formula, read with R's precedence.

Python's parser cannot stand in: it binds ``&`` tighter than ``>``, and ``%`` no tighter than ``*``.
"""

import re
from dataclasses import dataclass
from typing import Any

from pycovtest.errors import InputError

TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|`(?P<quoted>(?:[^`\\]|\\.)+)`"""
    r"""|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?"""
    r"""|(?P<name>(?:[^\W\d]|\.)[\w.]*)(?P<use>(?=\s*(?:\(|=(?!=))))?"""
    r"""|(?P<symbol>%[^%\s]*%|\*\*|[<>=!]=|&&|\|\||\S)"""
)
# How tightly each operator binds, as in R's help page on its syntax.
BINARY = {
    "|": 1,
    "&": 2,
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    ":": 8,
    "^": 10,
    **dict.fromkeys(("<", ">", "<=", ">=", "==", "!="), 4),
    **dict.fromkeys(("%%", "%/%", "%in%"), 7),
}
UNARY = {"!": 3, "-": 9, "+": 9}
UNSPACED = ("/", "^", ":", "%%", "%/%")
CONSTANTS = {"TRUE": True, "FALSE": False, "NA": None}


@dataclass(frozen=True)
class Node:
    """A "constant" or a "column", or an "operator" or a "call" on ``parts``.

    Parentheses are a call of the function "". ``keyword`` is the name of an argument.
    """

    kind: str
    value: Any
    parts: tuple["Node", ...] = ()
    keyword: str = ""

    def __str__(self) -> str:
        """As R writes it in the name of a column, but without backticks."""
        parts = [f"{part.keyword} = {part}" if part.keyword else str(part) for part in self.parts]
        if self.kind == "call":
            return f"{self.value}({', '.join(parts)})"
        if self.kind == "operator":
            gap = "" if self.value in UNSPACED else " "
            return (
                self.value + parts[0] if len(parts) == 1 else (gap + self.value + gap).join(parts)
            )
        if self.kind == "column":
            return str(self.value)
        if isinstance(self.value, float):
            return f"{self.value:.15g}"
        words = {value: word for word, value in CONSTANTS.items()}
        return f'"{self.value}"' if isinstance(self.value, str) else words[self.value]

    def columns(self) -> set[str]:
        """The names of the columns that it uses."""
        own = {self.value} if self.kind == "column" else set()
        return own.union(*(part.columns() for part in self.parts))


def column_name(token: re.Match[str]) -> str | None:
    """The column that a token names, if it names one."""
    if token["quoted"]:
        return re.sub(r"\\(.)", r"\1", token["quoted"])
    return None if token["use"] is not None or token["name"] in CONSTANTS else token["name"]


def backticked(name: str) -> str:
    """A column name as it is written in a formula, whatever it contains."""
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


class Reader:
    """The tokens of a text, from left to right."""

    def __init__(self, text: str) -> None:
        self.text, self._left = text.strip(), [*TOKEN.finditer(text)][::-1]

    @property
    def next(self) -> re.Match[str] | None:
        """The token that comes next, if any."""
        return self._left[-1] if self._left else None

    @property
    def symbol(self) -> str:
        """The next token if it is an operator or punctuation, and otherwise nothing."""
        found = self.next["symbol"] if self.next else None
        return "^" if found == "**" else found or ""

    def unexpected(self) -> InputError:
        """The error for the next token."""
        what = f"{self.next[0]!r} is not expected there" if self.next else "it ends too soon"
        return InputError(
            f"Cannot read {self.text!r} in the formula: {what}. Put a name that holds spaces or "
            "symbols in backticks, or compute the value as a column of the data."
        )

    def take(self, symbol: str | None = None) -> re.Match[str]:
        """Pass the next token, which must be ``symbol`` if one is given."""
        if not self._left or symbol not in (None, self.symbol):
            raise self.unexpected()
        return self._left.pop()

    def expression(self, looser: int = 0) -> Node:
        """Read for as long as operators bind more tightly than ``looser``."""
        node = self.operand()
        while BINARY.get(symbol := self.symbol, 0) > looser:
            self.take()
            node = Node(
                "operator", symbol, (node, self.expression(BINARY[symbol] - (symbol == "^")))
            )
            if BINARY[symbol] == BINARY.get(self.symbol) == BINARY["<"]:
                raise self.unexpected()
        return node

    def operand(self) -> Node:
        """Read a constant, a column, a call, or an operator with what follows it."""
        symbol = self.symbol
        if symbol and symbol != "(" and symbol not in UNARY:
            raise self.unexpected()
        token = self.take()
        if symbol in UNARY:
            return Node("operator", symbol, (self.expression(UNARY[symbol]),))
        if symbol:
            inside = self.expression()
            self.take(")")
            return Node("call", "", (inside,))
        if token["use"] is not None:
            return Node("call", token["name"], self._arguments())
        if name := column_name(token):
            return Node("column", name)
        if token["name"]:
            return Node("constant", CONSTANTS[token["name"]])
        return Node("constant", token["text"][1:-1] if token["text"] else float(token["number"]))

    def _arguments(self) -> tuple[Node, ...]:
        self.take("(")
        found: list[Node] = []
        while self.symbol != ")":
            if found:
                self.take(",")
            keyword = ""
            if len(self._left) > 1 and self._left[-1]["name"] and self._left[-2][0] == "=":
                keyword, _ = self.take()[0], self.take()
            node = self.expression()
            found.append(Node(node.kind, node.value, node.parts, keyword))
        self.take()
        return tuple(found)


def parse(text: str) -> Node:
    """A text that is one whole expression."""
    reader = Reader(text)
    node = reader.expression()
    if reader.next:
        raise reader.unexpected()
    return node
