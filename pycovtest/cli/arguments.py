"""The commands and their options."""

import argparse
import os
from collections.abc import Sequence
from typing import Any, NoReturn

from pycovtest import __version__

FORMATS = ("text", "csv", "json", "markdown", "latex", "html")
FILE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".data", ".raw", ".gz", ".bz2", ".xz", ".zip", ".xlsx"),
    *(".parquet", ".pq", ".rds", ".rda", ".rdata", ".dta", ".sav", ".por", ".sas7bdat", ".xpt"),
    ".xls",
)


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _option(help: str, *aliases: str, **settings: Any) -> tuple[tuple[str, ...], dict[str, Any]]:
    return aliases, {"help": help, **settings}


def _columns(help: str) -> tuple[tuple[str, ...], dict[str, Any]]:
    return _option(help, action="extend", nargs="+", metavar="COLUMN")


OPTIONS = {
    "y": _columns("the outcome; for a Cox model, the times"),
    "formula": _option('an R formula, such as "y ~ . - id", in place of --y'),
    "exclude": _columns("columns to leave out"),
    "factor": _columns("columns to code as factors"),
    "adjust": _columns("covariates that are always in the model and never tested"),
    "imputation": _option("the column that numbers stacked imputations", metavar="COLUMN"),
    "outcomes": _option("a file with many outcomes, one in each column", metavar="FILE"),
    "family": _option("gaussian (default), binomial, poisson or cox"),
    "status": _option("the events of a Cox model", metavar="COLUMN"),
    "event": _option("the value that marks an event", metavar="VALUE"),
    "ties": _option("efron or breslow"),
    "weights": _option(
        "as in R's lm, glm and coxph; the trials, if y holds shares", metavar="COLUMN"
    ),
    "offset": _option("added to the linear predictor", metavar="COLUMN"),
    "strata": _option(
        "a label for each baseline hazard (Cox) or matched set (logistic)", metavar="COLUMN"
    ),
    "start": _option("for a Cox model, the time of entry", metavar="COLUMN"),
    "folds": _option("a number of folds, or a column of their labels", type=_number_or_name),
    "corrected": _option("mend CRAN's known defects", action="store_true"),
    "lambda": _option(
        "a number, or cv to cross-validate",
        dest="lambda_",
        type=_number_or_name,
        metavar="LAMBDA",
    ),
    "lambdas": _option("the grid", type=_number_or_name, nargs="+", metavar="LAMBDA"),
    "nodewise-lambda": _option("use nodewise lassos, with this penalty", type=float),
    "lambda2": _option("the ridge of the elastic net", type=float),
    "scaling": _option("with --adjust: column (default), or residual as in slcma"),
    "sigma": _option(
        "the error standard deviation, or a method for it", "--sigma-est", type=_number_or_name
    ),
    "resvar": _option("the error variance", type=float),
    "steps": _option("how many steps", "--maxp", type=int),
    "df": _option("choose lambda for this many degrees of freedom", type=float),
    "penalty": _option("lasso (default), ridge, elastic_net or scad"),
    "variance": _option(
        "model (default) or sandwich; for score tests also conservative, conservative_sandwich "
        "or mixed"
    ),
    "cluster": _option("labels of dependent rows; implies the sandwich", metavar="COLUMN"),
    "groups": _option(
        "test these factors as groups; with no name, every term", nargs="*", metavar="COLUMN"
    ),
    "subset": _columns("the columns to test"),
    "level": _option("of the intervals (default 0.95)", type=float),
    "no-intervals": _option("leave the intervals out, which is faster", action="store_true"),
    "exponentiate": _option("give odds, rate or hazard ratios", action="store_true"),
    "p-adjust": _option("BH, BY, holm, bonferroni..."),
    "method": _option("lar (default), stepwise or lasso"),
    "path": _option("lasso (default) or tau"),
    "variant": _option("difference (default) or fisher"),
    "permutations": _option("how many (default 999)", type=int),
    "penalize-diagonal": _option("penalize the diagonal too", action="store_true"),
    "seed": _option("for folds, permutations and sampled null distributions", type=int),
    "n-jobs": _option("workers; -1 for every core", "--jobs", type=int),
    "select": _option("name the model that a stopping rule chooses", metavar="RULE"),
    "alpha": _option("the level of --select (default 0.1)", type=float),
    "by": _option("what --select goes by: p_calibrated or p_value", metavar="COLUMN"),
    "sep": _option("the field separator, tab or whitespace; by default it is detected"),
    "decimal": _option("the decimal mark; by default it is detected"),
    "sheet": _option("a workbook's sheet, an .RData file's object, or an .xpt file's data set"),
    "na": _option("more values that are missing", action="extend", nargs="+", metavar="VALUE"),
    "encoding": _option("of the text, such as latin-1; by default it is detected"),
    "transpose": _option("FILE has a variable in each row", action="store_true"),
    "transpose-outcomes": _option("--outcomes has an outcome in each row", action="store_true"),
    "plot": _option("save the plot, as png, pdf or svg", metavar="FILE"),
    "plot-type": _option("which plot; by default the first of these"),
    "plot-scale": _option(
        "of the intervals in the plot: standardized (default) or x", choices=("standardized", "x")
    ),
    "validate": _option("compare with the CRAN package in R", action="store_true"),
    "format": _option("by default text, or what the suffix of --output says", choices=FORMATS),
    "output": _option("write here, in place of standard output", "-o", metavar="FILE"),
    "recorded": _option("use the recorded results even if R is there", action="store_true"),
}
READING = "exclude factor sep decimal sheet na encoding transpose"
FILE = f"{READING} plot validate format output"
MODEL = f"y formula {FILE}"
WEIGHTED = "weights offset folds"
FAMILY = f"family status event ties strata start {WEIGHTED}"
MANY = "outcomes transpose-outcomes p-adjust"
ROBUST = "variance cluster"
INTERVALS = "level no-intervals exponentiate"
SELECT = "select alpha by"
SELECTION = f"sigma {ROBUST} steps {INTERVALS} adjust {MANY} select alpha seed n-jobs"

# The name of each command: its function, its other names, its help and its options.
COMMANDS = {
    "lasso-inference": (
        "lasso_inference",
        (),
        "intervals and p-values for what a cross-validated lasso selects",
        f"{MODEL} {FAMILY} lambda lambda2 sigma {ROBUST} {INTERVALS} adjust scaling p-adjust "
        "alpha imputation seed n-jobs",
    ),
    "covtest": (
        "covTest",
        ("covTest",),
        "the covariance test, with CRAN's numbers unless --corrected",
        f"{MODEL} {FAMILY} corrected sigma {ROBUST} lambda2 steps adjust {MANY} {SELECT} seed "
        "n-jobs",
    ),
    "lassoscore": (
        "lassoscore",
        (),
        "the penalized score test, with CRAN's numbers unless --corrected",
        f"{MODEL} {FAMILY} corrected lambda resvar sigma {ROBUST} subset adjust {MANY} seed n-jobs",
    ),
    "covariance-test": (
        "covariance_test",
        ("covariance",),
        "the corrected covariance test",
        f"{MODEL} {FAMILY} sigma {ROBUST} lambda2 steps adjust scaling {MANY} {SELECT} "
        "imputation seed n-jobs",
    ),
    "score-test": (
        "score_test",
        ("score",),
        "the corrected score test, with intervals, groups and other penalties",
        f"{MODEL} {FAMILY} lambda df penalty lambda2 sigma {ROBUST} groups subset "
        f"{INTERVALS} adjust {MANY} imputation seed n-jobs",
    ),
    "score-path": (
        "score_path",
        (),
        "score tests over a grid of lambda",
        f"{MODEL} {FAMILY} lambdas sigma {ROBUST} adjust seed n-jobs",
    ),
    "debiased-test": (
        "debiased_test",
        ("debiased",),
        "a test of each coefficient of the full model, also on wide data",
        f"{MODEL} {FAMILY} lambda nodewise-lambda sigma {ROBUST} groups subset {INTERVALS} "
        "adjust p-adjust imputation seed n-jobs",
    ),
    "compare": (
        "compare",
        (),
        "five tests side by side",
        f"{MODEL} {FAMILY} lambda sigma adjust seed n-jobs",
    ),
    "selective-test": (
        "selective_test",
        ("selective",),
        "tests and intervals that hold given the selection",
        f"{MODEL} {FAMILY} method lambda scaling {SELECTION}",
    ),
    "max-t-test": (
        "max_t_test",
        ("max-t",),
        "the max-|t| test along forward stepwise",
        f"{MODEL} {FAMILY} groups imputation {SELECTION}",
    ),
    "kest": (
        "kest",
        (),
        "Kendall's significance test, for outcomes with outliers",
        f"{MODEL} path steps permutations variant adjust select alpha seed n-jobs",
    ),
    "tau-lars": ("tau_lars", (), "the tau-LARS path", f"{MODEL} steps"),
    "graph-test": (
        "graph_test",
        ("graph",),
        "the covariance test for a graph",
        f"{FILE} steps select alpha",
    ),
    "glassoscore": (
        "glassoscore",
        (),
        "score tests of the graphical lasso's edges",
        f"{FILE} lambda penalize-diagonal corrected p-adjust folds seed n-jobs",
    ),
    "mbscore": (
        "mbscore",
        (),
        "score tests of neighbourhood selection",
        f"{FILE} lambda corrected p-adjust folds seed n-jobs",
    ),
    "estimate-sigma": (
        "estimate_sigma",
        ("sigma",),
        "the error standard deviation, also for wide data",
        f"y formula {READING} format output method adjust {WEIGHTED} seed n-jobs",
    ),
    "demo": ("demo", (), "both tests on the diabetes data", ""),
    "validate": (
        "validate",
        (),
        "check this installation against R, or recorded R results",
        "recorded format output",
    ),
    "doctor": ("doctor", (), "report R, rpy2 and the R packages", "format output"),
}
# The functions whose results have more than one plot.
PLOT_TYPES = {
    "lasso_inference": ("intervals", "qq"),
    "lassoscore": ("qq", "all", "model", "sand", "model.cons", "sand.cons", "intervals"),
    "score_test": ("intervals", "qq", "all", "model", "sand", "model.cons", "sand.cons"),
    "debiased_test": ("intervals", "qq"),
    "compare": ("pairs", "score_multiple", "score_simple", "simple_multiple", "variables"),
    "selective_test": ("intervals", "p_values"),
    "max_t_test": ("waiting", "p_values", "intervals"),
    "glassoscore": ("qq", "matrix", "graph"),
    "mbscore": ("qq", "matrix", "graph"),
}
FILE_HELP = (
    "delimited text, Excel, Parquet, or a file of R, Stata, SPSS or SAS; - for standard input"
)
SIGMA_METHODS = "auto (default), least_squares, cv, refitted_cv or scaled_lasso"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pycovtest: error: {message}. See: {self.prog} --help\n")


def parser() -> argparse.ArgumentParser:
    """The parser. An option that was not given is absent, so the function's default applies."""
    top = _Parser(prog="pycovtest", description="P-values with the lasso.")
    top.add_argument("--version", action="version", version=f"pycovtest {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")
    for name, (function, aliases, text, options) in COMMANDS.items():
        command = commands.add_parser(
            name,
            aliases=sorted({*aliases, name.replace("-", "_")} - {name}),
            help=text,
            description=f"{text[0].upper()}{text[1:]}.",
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        command.set_defaults(function=function, command=command if "sheet" in options else None)
        if "sheet" in options:
            # `parse` looks for it also among the values of the options.
            command.add_argument("file", metavar="FILE", help=FILE_HELP).required = False
        for option in options.split():
            others, settings = OPTIONS[option]
            if (function, option) == ("estimate_sigma", "method"):
                settings = {"help": SIGMA_METHODS}
            if (function, option) == ("lasso_inference", "alpha"):
                settings = settings | {"help": "name the terms that hold this false discovery rate"}
            command.add_argument(f"--{option}", *others, **settings)
            if option == "plot" and (types := PLOT_TYPES.get(function)):
                command.add_argument("--plot-type", choices=types, **OPTIONS["plot-type"][1])
                if "intervals" in types:
                    command.add_argument("--plot-scale", **OPTIONS["plot-scale"][1])
    return top


def _take_file(options: dict[str, Any], command: argparse.ArgumentParser) -> str:
    """The file, out of an option that takes several values and so has taken it too."""
    places = [
        (values, k)
        for name, values in options.items()
        if isinstance(values, list)
        for k in range(name != "groups", len(values))
        if isinstance(values[k], str)
    ]
    # The last is a guess, so that the error can name the file that is not there.
    for fits in (os.path.isfile, os.path.exists, "-".__eq__, _looks_like_a_file):
        found = [(values, k) for values, k in places if fits(os.path.expanduser(values[k]))]
        if len(found) > 1:
            names = " and ".join(values[k] for values, k in found)
            command.error(f"{names} could each be FILE. Put it before the options")
        for values, k in found:
            return str(values.pop(k))
    command.error("the following arguments are required: FILE")


def _looks_like_a_file(text: str) -> bool:
    return os.sep in text or text.lower().endswith(FILE_SUFFIXES)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The arguments of a command line, on which the file may stand anywhere."""
    words = list(argv)
    known = {name for key, (_, aliases, _, _) in COMMANDS.items() for name in (key, *aliases)}
    if len(words) > 1 and words[1].replace("_", "-") in known and words[0] not in known:
        is_file = os.path.exists(words[0]) or _looks_like_a_file(words[0])
        words[:2] = words[1::-1] if is_file else words[:2]
    arguments = parser().parse_args(words)
    options = vars(arguments)
    if (command := options.pop("command")) is not None:
        if "file" not in options:
            options["file"] = _take_file(options, command)
        for value in options.get("lambdas", ()):
            if isinstance(value, str):
                command.error(f"argument --lambdas: invalid float value: {value!r}")
    return arguments
