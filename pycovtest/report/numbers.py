"""Numbers as R prints them."""

import math
from collections.abc import Iterable, Sequence

EPS = 2.220446049250313e-16
STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
LEGEND = "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"


def _missing(value: float) -> str:
    return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def format_numbers(values: Iterable[float], digits: int = 4) -> list[str]:
    """As R's ``format``: one layout for all, the narrower of fixed and scientific."""
    values = list(values)
    decimals, mantissa, whole = 0, 0, 1
    for value in filter(math.isfinite, values):
        figures, _, power = f"{abs(value):.{digits - 1}e}".partition("e")
        needed = max(len(figures.replace(".", "").rstrip("0")), 1)
        decimals = max(decimals, needed - 1 - int(power))
        mantissa, whole = max(mantissa, needed - 1), max(whole, int(power) + 1)
    fixed_width = whole + decimals + bool(decimals)
    layout = f".{decimals}f" if fixed_width <= mantissa + bool(mantissa) + 5 else f".{mantissa}e"
    return [format(v + 0.0, layout) if math.isfinite(v) else _missing(v) for v in values]


def format_column(values: Sequence[float], digits: int = 4) -> list[str]:
    """As `format_numbers`, unless the values span so many scales that each needs its own layout."""
    shared = format_numbers(values, digits)
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes or (max(sizes) < 1e4 * min(sizes) and not any("e" in text for text in shared)):
        return shared
    return [
        _missing(v) if not math.isfinite(v) else "0" if v == 0 else
        f"{v:.0f}" if 10 ** (digits - 1) - 0.5 <= abs(v) < 1e7 else f"{v:#.{digits}g}"
        for v in values
    ]  # fmt: skip


def format_statistics(values: Iterable[float]) -> list[str]:
    """Two decimals."""
    return [
        format(round(v, 2) + 0.0, ".2f" if abs(v) < 1e7 else ".2e")
        if math.isfinite(v)
        else _missing(v)
        for v in values
    ]


def format_pval(values: Sequence[float], digits: int = 2) -> list[str]:
    """As R's ``format.pval``: small values in scientific form, and "<2e-16" below that."""
    texts = ["NA"] * len(values)
    for low, high in ((1e-4, math.inf), (EPS, 1e-4)):
        places = [k for k, value in enumerate(values) if low <= value < high]
        for k, text in zip(
            places, format_numbers((values[k] for k in places), digits), strict=True
        ):
            texts[k] = text
    bound = "<2e-16" if max(map(len, texts), default=0) <= 6 else "< 2e-16"
    return [bound if value < EPS else text for value, text in zip(values, texts, strict=True)]


def stars(p_value: float) -> str:
    """R's significance code."""
    return next((code for bound, code in STARS if p_value <= bound), "")
