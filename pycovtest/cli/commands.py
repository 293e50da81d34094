"""What each command does."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import pycovtest as ct
from pycovtest.cli.data import FileData
from pycovtest.data.design import Design
from pycovtest.errors import InputError
from pycovtest.notes import Note, Notes, collected_warnings
from pycovtest.report.base import Result, result
from pycovtest.report.calls import shell_call
from pycovtest.report.export import deliver, write_whole
from pycovtest.report.table import Report

SUFFIXES = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".html": "html"}
GRAPHS = ("graph_test", "glassoscore", "mbscore")
TAKE_MANY = ("covariance_test", "score_test", "selective_test", "max_t_test")
# The lambda of table 1 in Voorman, Shojaie and Witten, on this package's scale.
DEMO_LAMBDA = 3.469


@result
class _SigmaTable(Result):
    table: pd.DataFrame

    def _report(self) -> Report:
        return Report("Error standard deviation", self.table.set_index("method").rename_axis(None))


def _demo(call: str) -> None:
    x, y = ct.datasets.load_diabetes()
    print(
        f"Diabetes data of Efron and others (2004): {len(x)} patients, {x.shape[1]} predictors.\n"
    )
    print(replace(ct.covTest(ct.lars(x, y), x, y), call=call), end="\n\n")
    scores = ct.lassoscore(y, x, DEMO_LAMBDA, resvar=ct.estimate_sigma(x, y) ** 2)
    print(replace(scores, call=call))


def _as_on_cran(function: str, design: Design, options: dict[str, Any]) -> Any:
    if "p_adjust" in options and function == "covTest":
        raise InputError("--p-adjust corrects across many outcomes. For one path use --select.")
    if function == "lassoscore":
        if isinstance(options.get("sigma"), str):
            options["sigma"] = ct.estimate_sigma(design, method=options["sigma"])
        if "sigma" in options:
            options["resvar"] = options.pop("sigma") ** 2
        return ct.lassoscore(None, design, **options)
    lambda2, sigma = options.get("lambda2", 0), options.get("sigma", "full")
    if isinstance(sigma, str) and sigma != "full":
        sigma = ct.estimate_sigma(design, method=options["sigma"], seed=options.get("seed", 0))
    fit: Any
    if design.family.has_sigma:
        fit = ct.lars_en(design, None, lambda2) if lambda2 else ct.lars(design, None)
    elif design.family.is_survival:
        fit = ct.coxpath(design, lambda2=lambda2, min_lambda=0)
    else:
        fit = ct.glmpath(design, lambda2=lambda2, min_lambda=0)
    return ct.covTest(fit, design, None, sigma, maxp=options.get("steps"))


def _function_for(
    function: str, options: dict[str, Any], is_beyond_cran: bool, notes: Notes
) -> str:
    """The function to call: the corrected one where it is asked for, or CRAN's lacks an option."""
    if function not in ("covTest", "lassoscore"):
        return function
    if options.get("resvar", 1) <= 0 or (
        isinstance(options.get("sigma"), float) and options["sigma"] <= 0
    ):
        raise InputError("--resvar and --sigma must be positive.")
    if "resvar" in options and "sigma" in options:
        raise InputError("--resvar is the square of --sigma. Give one of them.")
    beyond = is_beyond_cran or "variance" in options
    beyond = beyond or (function == "lassoscore" and "p_adjust" in options)
    if beyond and not options.get("corrected"):
        notes.add("corrected_used", "CRAN has no such analysis, so the corrected test is used.")
    if not beyond and (function == "lassoscore" or not options.get("corrected")):
        return function
    options.pop("corrected", None)
    if "resvar" in options:
        options["sigma"] = options.pop("resvar") ** 0.5
    return "covariance_test" if function == "covTest" else "score_test"


def _analyse(function: str, options: dict[str, Any], notes: Notes) -> Any:
    if function in ("lassoscore", "glassoscore", "mbscore") and "lambda_" not in options:
        raise InputError("--lambda is needed: a number, or cv to cross-validate.")
    if options.pop("no_intervals", False):
        if "level" in options:
            raise InputError("--level belongs to the intervals. Drop it, or --no-intervals.")
        options["level"] = None
    table = FileData(options, notes)
    has_ties, is_many = "ties" in options, table.has_many_outcomes
    is_beyond_cran = "adjust" in options or table.stack is not None
    if function in GRAPHS:
        data: tuple[Any, ...] = (table.nodes(),)
    elif is_many and function in (*TAKE_MANY, "covTest", "lassoscore"):
        data = table.many()
    else:
        data = (table.design(),)
    outcome = data[0].outcome
    extras = outcome.weights, outcome.offset, outcome.strata, outcome.start, outcome.cluster
    is_beyond_cran |= is_many or outcome.weighs_columns or any(v is not None for v in extras)
    has_folds = "folds" in options or outcome.folds is not None
    is_beyond_cran |= function == "covTest" and has_folds
    function = _function_for(function, options, is_beyond_cran, notes)
    if function == "covTest" and data[0].family.is_survival and not has_ties:
        # As lars.glm does.
        data = (data[0].having(ties="breslow"),)
    if function in ("covTest", "lassoscore"):
        found = _as_on_cran(function, data[0], options)
    elif function == "tau_lars":
        found = ct.tau_lars(data[0], max_steps=options.get("steps"))
    else:
        found = getattr(ct, function)(*data, **options)
    if function == "estimate_sigma":
        row = {"method": found.method, "sigma": float(found), "df": found.df}
        found = _SigmaTable(table=pd.DataFrame([row]), notes=data[0].notes, data=data[0])
    return found


def _save_plot(found: Any, path: str, style: dict[str, str]) -> None:
    import matplotlib

    if isinstance(found, ct.ManyOutcomes):
        if {"type": "qq"} | style != {"type": "qq"}:
            raise InputError(
                "Many outcomes have a QQ plot only. Drop --plot-type and --plot-scale."
            )
        style = {}
    matplotlib.use("Agg")
    figure = found.plot(**style).figure
    suffix = Path(path).suffix.lstrip(".").lower()
    if suffix not in figure.canvas.get_supported_filetypes():
        raise InputError(f"--plot {path} does not end in a picture format. Use .png, .pdf or .svg.")
    write_whole(path, lambda draft: figure.savefig(draft, format=suffix, dpi=150))


def _check_destinations(options: dict[str, Any]) -> None:
    """Before any work is done."""
    sources = [Path(options[name]).resolve() for name in ("file", "outcomes") if name in options]
    for name in ("output", "plot"):
        if name in options:
            path = Path(options[name]).expanduser().resolve()
            if path in sources:
                raise InputError(f"--{name} would overwrite {options[name]}. Choose another name.")
            if path.is_dir() or not path.parent.is_dir():
                raise InputError(
                    f"--{name} {options[name]} must be a file in a folder that exists."
                )
            sources.append(path)


def _with_selection(found: Any, rule: str | None, alpha: float, by: str | None) -> Any:
    """The result, with a note of what a rule selects. `lasso_inference` has one rule of its own."""
    if not hasattr(found, "select"):
        raise InputError("--select chooses a model for one outcome. Give --y once.")
    with collected_warnings() as warned:
        chosen = found.select(alpha) if rule is None else found.select(rule, alpha, by=by)
    name = rule or "Benjamini and Hochberg's rule"
    note = Note("selected", f"{name} at level {alpha:g} selects: {', '.join(chosen) or 'nothing'}.")
    return replace(found, notes=(*found.notes, *warned, note))


def _tell(notes: Any) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def run(arguments: Namespace, words: Sequence[str]) -> int:
    """Run a command, parsed from ``words``. The status is 1 if a validation did not pass."""
    options, call = vars(arguments), shell_call(words)
    function = options.pop("function")
    if function == "demo":
        _demo(call)
        return 0
    _check_destinations(options)
    output, plot, check = (options.pop(name, None) for name in ("output", "plot", "validate"))
    style = {k: options.pop(f"plot_{k}") for k in ("type", "scale") if f"plot_{k}" in options}
    if style and plot is None:
        raise InputError(f"--plot-{min(style)} belongs to a plot. Name its file with --plot.")
    form = options.pop("format", SUFFIXES.get(Path(output or "").suffix.lower(), "text"))
    rule, alpha, notes = options.pop("select", None), options.pop("alpha", None), Notes()
    by = options.pop("by", None)
    ratios = {"exponentiate": True} if options.pop("exponentiate", False) else {}
    if rule is None and function != "lasso_inference" and (alpha is not None or by is not None):
        raise InputError("--alpha and --by belong to a stopping rule. Name the rule with --select.")
    if function in ("validate", "doctor"):
        found = getattr(ct.rbridge, function)(**options)
    else:
        try:
            with collected_warnings() as warned:
                found = replace(_analyse(function, options, notes), call=call)
        except InputError:
            # How the file was read may be the cause.
            _tell(notes)
            raise
        notes.extend(note for note in warned if note not in found.notes and note not in notes)
    if rule is not None or alpha is not None:
        found = _with_selection(found, rule, 0.1 if alpha is None else alpha, by)
    _tell(dict.fromkeys([*notes, *found.notes]))
    passed = function != "validate" or found.ok
    if check:
        report = ct.rbridge.validate(found)
        print(report, file=sys.stderr)
        passed = report.ok
    if form == "text" and output is None and sys.stdout.isatty() and sys.stderr.isatty():
        # Both streams go to one screen, which has the notes already.
        found = replace(found, notes=())
    text = getattr(found, f"to_{form}")(**ratios)
    if plot and passed:
        _save_plot(found, plot, style)
    if output is None:
        sys.stdout.write(text)
    elif passed:
        deliver(text, output)
    else:
        print(
            f"pycovtest: error: Validation did not pass, so {output} is not written.",
            file=sys.stderr,
        )
    return 0 if passed else 1
