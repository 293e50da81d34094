"""The line of a printed result that says which p-value to report, and what that one tests."""

from collections.abc import Mapping

ADJUSTED = ("p_calibrated_adjusted", "p_adjusted")


def column_to_report(headings: Mapping[str, str]) -> str:
    """The name of the column to report, among the printed ones. ``headings`` has theirs by name."""
    return next(name for name in (*ADJUSTED, "p_calibrated", "p_value") if name in headings)


def advice(headings: Mapping[str, str], null_hypothesis: str = "") -> str:
    """Name the column to report, as it prints and as the table has it."""
    name = column_to_report(headings)
    correction = ", corrected for multiplicity" if name in ADJUSTED else ""
    return f"Report: {headings[name]} ({name}){correction}. {null_hypothesis}".rstrip()


def crans_advice(null_hypothesis: str) -> str:
    """The same line for a function that mirrors CRAN, and so prints the published p-value."""
    return (
        "P-value is CRAN's, and can be too small. Unless you are repeating an R analysis, report "
        f"p_calibrated from the table. {null_hypothesis}"
    )
