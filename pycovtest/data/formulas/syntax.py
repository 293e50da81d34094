"""R's expressions, as they stand inside a formula, read with R's precedence.

Python's parser cannot stand in: it binds ``&`` tighter than ``>``, and ``%`` no tighter than ``*``.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pycovtest.data.limits import MAX_FORMULA_CHARACTERS, MAX_FORMULA_DEPTH
from pycovtest.errors import InputError

TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|`(?P<quoted>(?:[^`\\]|\\.)+)`"""
    r"""|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?"""
    r"""|(?P<name>(?:[^\W\d]|\.)[\w.]*(?:::[\w.]+)?)(?P<use>(?=\s*(?:\(|=(?!=))))?"""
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
# Names that R gives a value, unless the data have such a column.
PREDEFINED = {"T": True, "F": False, "pi": math.pi, "Inf": math.inf}


@dataclass(frozen=True)
class Node:
    """A "constant", a "column" or the "dot", or an "operator", a "chain" or a "call" on ``parts``.

    An operator has one part. A chain joins its parts from left to right, by the symbols in
    ``value``, so that a long sum is not a deep tree. Parentheses are a call of the function "".
    ``keyword`` is the name of an argument.
    """

    kind: str
    value: Any
    parts: tuple["Node", ...] = ()
    keyword: str = ""
    depth: int = 0

    def __str__(self) -> str:
        """As R writes it in the name of a column, but without backticks."""
        parts = [f"{part.keyword} = {part}" if part.keyword else str(part) for part in self.parts]
        if self.kind == "call":
            return f"{self.value}({', '.join(parts)})"
        if self.kind == "operator":
            return f"{self.value}{parts[0]}"
        if self.kind == "chain":
            symbols = ["", *(s if s in UNSPACED else f" {s} " for s in self.value)]
            return "".join(symbol + part for symbol, part in zip(symbols, parts, strict=True))
        if self.kind != "constant":
            return str(self.value)
        if isinstance(self.value, float):
            return _number_text(self.value)
        words = {value: word for word, value in CONSTANTS.items()}
        return f'"{self.value}"' if isinstance(self.value, str) else words[self.value]

    def columns(self) -> set[str]:
        """The names of the columns that it uses."""
        own = {self.value} if self.kind == "column" else set()
        return own.union(*(part.columns() for part in self.parts))

    @property
    def function(self) -> str | None:
        """What a call calls, without the name of its package."""
        return self.value.rpartition("::")[2] if self.kind == "call" else None


def _number_text(value: float) -> str:
    """R writes 15 digits, in scientific notation where that is shorter."""
    rounded = float(f"{value:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    return min(fixed, np.format_float_scientific(rounded, trim="-"), key=len)


def _too_deep() -> InputError:
    return InputError(
        f"The formula is nested more than {MAX_FORMULA_DEPTH} deep, which is the limit. Compute "
        "the inner part as a column of the data."
    )


def _branch(kind: str, value: Any, parts: tuple[Node, ...]) -> Node:
    depth = 1 + max((part.depth for part in parts), default=0)
    if depth > MAX_FORMULA_DEPTH:
        raise _too_deep()
    return Node(kind, value, parts, depth=depth)


def check_size(formula: str) -> None:
    """Refuse a text that is too long to be meant as a formula."""
    if len(formula) > MAX_FORMULA_CHARACTERS:
        raise InputError(
            f"The formula has {len(formula):,} characters, and the limit is "
            f"{MAX_FORMULA_CHARACTERS:,}. Write '.' for all columns, or pass x and y."
        )


def brief(text: object) -> str:
    """A part of a formula, cut to a length that suits a message."""
    whole = str(text).strip()
    return whole if len(whole) <= 200 else f"{whole[:100]} ... {whole[-80:]}"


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
        self.text, self._left = brief(text), [*TOKEN.finditer(text)][::-1]
        self._open = 0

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
        self._open += 1
        if self._open > MAX_FORMULA_DEPTH + 1:
            raise _too_deep()
        node = self.operand()
        while (binding := BINARY.get(self.symbol, 0)) > looser:
            symbols: list[str] = []
            parts = [node]
            while BINARY.get(symbol := self.symbol) == binding:
                if symbols and binding == BINARY["<"]:
                    raise self.unexpected()
                self.take()
                symbols.append(symbol)
                parts.append(self.expression(binding - (symbol == "^")))
            node = _branch("chain", tuple(symbols), tuple(parts))
        self._open -= 1
        return node

    def operand(self) -> Node:
        """Read a constant, a column, a call, or an operator with what follows it."""
        symbol = self.symbol
        if symbol and symbol != "(" and symbol not in UNARY:
            raise self.unexpected()
        token = self.take()
        if symbol in UNARY:
            return _branch("operator", symbol, (self.expression(UNARY[symbol]),))
        if symbol:
            inside = self.expression()
            self.take(")")
            return _branch("call", "", (inside,))
        if token["use"] is not None:
            return _branch("call", token["name"], self._arguments())
        if token[0] == ".":
            return Node("dot", ".")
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
            found.append(replace(self.expression(), keyword=keyword))
        self.take()
        return tuple(found)


def parse(text: str) -> Node:
    """A text that is one whole expression."""
    reader = Reader(text)
    node = reader.expression()
    if reader.next:
        raise reader.unexpected()
    return node
