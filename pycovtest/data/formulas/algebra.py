"""The terms that a formula's right side stands for, in R's order."""

from collections.abc import Callable, Iterable, Sequence
from math import comb

from pycovtest.data.formulas.syntax import Node, brief
from pycovtest.data.limits import MAX_INTERACTIONS
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

# The variables of a term, each by its number. A dict of terms serves as a set that keeps order.
Term = frozenset[int]
Terms = dict[Term, None]

TERM_OPERATORS = frozenset(["+", "-", "*", ":", "/", "%in%", "^"])
# Products that give no new term take time too.
MAX_PRODUCTS = 50 * MAX_INTERACTIONS


class _Expansion:
    """Variables are numbered as they first appear, which is their order within an interaction."""

    def __init__(self, dot: Callable[[], Sequence[Node]]) -> None:
        self.dot = dot
        self.numbers: dict[Node, int] = {}
        self.has_intercept = True
        self.products = 0
        self.negated: Terms = {}

    def _variables(self, nodes: Iterable[Node]) -> Terms:
        numbers = self.numbers
        return {frozenset([numbers.setdefault(node, len(numbers))]): None for node in nodes}

    def terms(self, node: Node, adds: bool = True) -> Terms:
        """``adds`` is false under a minus sign, where 1 and 0 swap their meanings."""
        if node.kind == "dot":
            return self._variables(self.dot())
        if node.kind == "constant":
            if node.value not in (0, 1):
                what = "text" if isinstance(node.value, str) else "a number"
                raise InputError(
                    f"A term of the formula holds {what}, {brief(node)}. Put arithmetic in I(), "
                    "and a column's name in backticks."
                )
            self.has_intercept = bool(node.value) == adds
            return {}
        if node.function == "" or (node.kind, node.value) == ("operator", "+"):
            return self.terms(node.parts[0], adds)
        if (node.kind, node.value) == ("operator", "-"):
            self.negated |= self.terms(node.parts[0], not adds)
            return {}
        if node.kind == "chain" and TERM_OPERATORS.issuperset(node.value):
            return self._chain(node, adds)
        return self._variables([node])

    def _chain(self, node: Node, adds: bool) -> Terms:
        # k different columns, all crossed, give 2^k - 1 terms.
        columns = {part for part in node.parts if part.kind == "column"}
        if {*node.value} == {"*"} and len(columns) >= MAX_INTERACTIONS.bit_length():
            raise _too_many()
        left = self.terms(node.parts[0], adds)
        for symbol, part in zip(node.value, node.parts[1:], strict=True):
            if symbol == "^":
                left = self._power(left, part)
                continue
            right = self.terms(part, adds != (symbol == "-"))
            if symbol == "+":
                left |= right
            elif symbol == "-":
                for term in right:
                    left.pop(term, None)
            elif not left or (not right and symbol == ":"):
                # R would drop the other side's variables without a word.
                raise InputError(
                    f"A side of {symbol!r} in {brief(node)} holds a number or a minus sign, and "
                    "no variable. Put arithmetic in I()."
                )
            elif symbol == "%in%":
                left = self._cross(left, [frozenset().union(*right)])
            elif symbol == "/":
                left |= self._cross([frozenset().union(*left)], right)
            else:
                crossed = self._cross(left, right)
                left = crossed if symbol == ":" else left | right | crossed
                if len(left) > MAX_INTERACTIONS:
                    raise _too_many()
        return left

    def _cross(self, left: Iterable[Term], right: Iterable[Term]) -> Terms:
        left, right = list(left), list(right)
        self.products += len(left) * len(right)
        if self.products > MAX_PRODUCTS:
            raise _too_many()
        found: Terms = {}
        for one in left:
            found |= dict.fromkeys(map(one.union, right))
            if len(found) > MAX_INTERACTIONS:
                raise _too_many()
        return found

    def _power(self, base: Terms, exponent: Node) -> Terms:
        while exponent.function == "":
            exponent = exponent.parts[0]
        power = exponent.value if exponent.kind == "constant" else None
        if not isinstance(power, float) or power < 1 or power % 1:
            raise InputError(
                f"The power of terms must be 1, 2, 3..., not {brief(exponent)}. Put arithmetic "
                "in I()."
            )
        power = min(int(power), len(base))
        singles, count = sum(len(term) == 1 for term in base), 0
        for size in range(2, power + 1):
            if (count := count + comb(singles, size)) > MAX_INTERACTIONS:
                raise _too_many()
        found = base
        for _ in range(power - 1):
            found = self._cross(base, found)
        return found


def _too_many() -> InputError:
    return InputError(
        f"The formula expands to too many interactions: the limit is {MAX_INTERACTIONS:,}. Use a "
        "lower power, or fewer variables."
    )


def expand(right: Node, dot: Callable[[], Sequence[Node]], notes: Notes) -> list[tuple[Node, ...]]:
    """Each term as its variables; main effects first, then pairs, and so on."""
    expansion = _Expansion(dot)
    terms = expansion.terms(right)
    if not expansion.has_intercept:
        raise InputError(
            "Every model has an intercept. Remove the '- 1' or '+ 0' from the formula."
        )
    variables = list(expansion.numbers)
    for number, variable in enumerate(variables):
        if variable.function == "offset" and not any(number in term for term in terms):
            terms[frozenset([number])] = None
            notes.warn(
                "offset_added",
                f"As in R, {brief(variable)} is added whatever sign it has. To subtract it, put "
                "the minus sign inside.",
            )
    if kept := [term for term in expansion.negated if term in terms]:
        names = (":".join(str(variables[k]) for k in sorted(term)) for term in kept)
        notes.add(
            "not_removed",
            f"As in R, a minus sign with no term on its left removes nothing: {listing(names)} "
            "stays in the model.",
        )
    return [tuple(variables[k] for k in sorted(term)) for term in sorted(terms, key=len)]
