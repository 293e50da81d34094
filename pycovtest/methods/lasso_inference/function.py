"""From a cross-validated lasso to intervals and p-values, in one call."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.request import Request, admit, public
from pycovtest.data.residual_scaling import scales_residuals
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.whole_terms import Term, coefficients_of_columns, reference_levels, whole_terms
from pycovtest.errors import InputError, listing
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.debiased.doubts import report_doubts
from pycovtest.methods.debiased.estimator import Coefficients
from pycovtest.methods.debiased.imputed import AnyEstimator, estimator_for, pooling_columns
from pycovtest.methods.debiased.joint import JointTest
from pycovtest.methods.lasso_inference.result import LassoInference
from pycovtest.methods.lasso_inference.selection import (
    MOST_WORK,
    LambdaAlong,
    Selection,
    foreign_selection,
    own_selection,
)
from pycovtest.methods.lasso_inference.terms import Search, TermTests, joint_tests
from pycovtest.methods.score.options import (
    DEFAULT_LAMBDA2,
    is_fit,
    lambda_option,
    refuse_fit_of_imputations,
)
from pycovtest.methods.variance.blocks import note_two_values
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.rubin import note_few_imputations
from pycovtest.methods.variance.scores import refuse_sigma
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.moving import MovingLasso
from pycovtest.solvers.scaling import Columns, leave_out_adjusted_for, standardize
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    Data,
    FamilyLike,
    Folds,
    Lambda,
    Predictors,
    Scaling,
    Seed,
    SigmaLike,
    Ties,
    Variance,
    Vector,
)
from pycovtest.workers import run_tasks

REMEDY = 'lasso_inference with variance="sandwich"'
FOR_COLLINEAR = (
    'For the coefficients of the selected model, use selective_test with method="lasso"; for '
    "whether any of them matters, max_t_test."
)


def _ridge(penalty: Any, lambda2: Any) -> float:
    """The checked lambda2. Giving one asks for the elastic net."""
    if penalty is not None:
        penalty = "elastic_net" if penalty == "enet" else penalty
        penalty = options.choice("penalty", penalty, ("lasso", "elastic_net"))
    if lambda2 is None:
        return DEFAULT_LAMBDA2 if penalty == "elastic_net" else 0.0
    if (ridge := options.number("lambda2", lambda2)) and penalty == "lasso":
        raise InputError('lambda2 belongs to the elastic net. Leave out penalty="lasso".')
    return ridge


def _scaled(design: Design, notes: Notes, keep_duplicates: bool) -> Columns:
    columns = standardize(design, "rms", notes, keep_duplicates=keep_duplicates)
    leave_out_adjusted_for(design, columns, notes)
    return columns


def _selection(
    request: Request, terms: list[Term], lambda_: Any, lambda2: float, scaling: Any
) -> Selection:
    is_residual = scales_residuals(scaling, request.design, request.notes, is_fit(lambda_))
    if is_fit(lambda_):
        refuse_fit_of_imputations(request.design)
        if lambda2:
            raise InputError("A fitted model brings its own penalty. Drop penalty and lambda2.")
        return foreign_selection(request, terms, lambda_)
    lambda_ = lambda_option(lambda_, request.design, request.notes)
    if lambda_ == 0:
        raise InputError("At lambda = 0 every variable is selected. Use debiased_test.")
    request.check_folds(isinstance(lambda_, str))
    return own_selection(request, terms, lambda_, lambda2, is_residual=is_residual)


def _lasso_coefficients(design: Design, terms: list[Term], selection: Selection) -> Floats:
    """(p,): the penalized fit, in the columns of x."""
    coef = np.zeros(design.p)
    for k in selection.selected():
        term = terms[k]
        own = selection.coef[selection.places[k]]
        if term.cells is None or selection.design.x is design.x:
            coef[term.columns] += own
        else:
            coef += coefficients_of_columns(design, term, own)
    return coef


def _table(
    request: Request,
    terms: list[Term],
    signals: Signals,
    *,
    coefficients: Floats,
    found: Coefficients,
    tests: list[TermTests],
    ranks: list[int],
) -> dict[str, Any]:
    """A row for each column of the selected ``terms``."""
    columns = _joined([term.columns for term in terms]).astype(np.int64)
    sizes = [len(term.columns) for term in terms]
    spread = np.where(signals.tested[columns], signals.spread[columns], np.nan)
    estimate = found.estimate / spread
    error = found.error / spread
    log_p = _joined([test.log_p for test in tests])
    log_p_term = np.repeat([test.log_p_term for test in tests], sizes)
    table = {
        "variable": np.array(request.design.names, dtype=object)[columns],
        "term": np.repeat(np.array([term.name for term in terms], dtype=object), sizes),
        "coefficient": coefficients[columns],
        "estimate": estimate,
    }
    naive = {}
    if (level := request.level) is not None:
        table["lower"] = error * _joined([test.ends[:, 0] for test in tests])
        table["upper"] = error * _joined([test.ends[:, 1] for test in tests])
        reach = error * stdtrit(found.df, (1 + level) / 2)
        naive = {"lower_naive": estimate - reach, "upper_naive": estimate + reach}
    return table | {
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "p_naive": np.exp(found.log_p),
        "p_term": np.exp(log_p_term),
        "log_p_term": log_p_term,
        "df_term": np.repeat(np.array(ranks, dtype=np.int64), sizes),
        "std_error": error,
        "statistic": estimate / error,
        **naive,
    }


def _joined(parts: list[Floats] | list[Ints]) -> Floats:
    return np.concatenate([np.empty(0), *parts])


def _explain_terms(request: Request, terms: list[Term], joint: dict[int, JointTest]) -> None:
    notes = request.notes
    if crossed := [terms[k].name for k in joint if terms[k].interactions]:
        notes.add(
            "with_interactions",
            f"The test of the whole term {listing(crossed)} includes its interactions with "
            "factors. Its own rows are its effect at their reference levels.",
        )
    if lost := [terms[k].name for k, test in joint.items() if test.move is None]:
        notes.warn(
            "undefined_test",
            f"The test of the whole term {listing(lost)} is NaN: other columns span it, it has no "
            f"finite fit or no error, or too few clusters carry it. {FOR_COLLINEAR}",
        )


def _note_narrow_selections(table: dict[str, Any], notes: Notes) -> None:
    if "lower" not in table:
        return
    is_outside = (table["estimate"] < table["lower"]) | (table["estimate"] > table["upper"])
    if is_outside.any():
        notes.add(
            "barely_selected",
            f"The intervals of {listing(table['variable'][is_outside])} do not hold the estimate. "
            "Those variables were only just selected, so their intervals and p-values rest on that "
            "fact, and not on the size of the estimate.",
        )


def _lambda_along(request: Request, selection: Selection, lines: int) -> LambdaAlong | None:
    """The search through the cross-validation, unless lambda is fixed or that is too much work."""
    if selection.follow is None or not lines:
        return None
    if selection.search_work(lines) <= MOST_WORK:
        return selection.follow()
    request.notes.warn(
        "lambda_held_fixed",
        "With so many rows, columns and selected variables, the cross-validation is not run again "
        "for each test, and lambda is taken as fixed. If hardly any variable has an effect, the "
        "intervals then miss too often. Check the findings with debiased_test.",
    )
    return None


def _term_tests(
    request: Request,
    search: Search,
    selection: Selection,
    *,
    terms: list[Term],
    found: Coefficients,
    joint: dict[int, JointTest],
) -> list[TermTests]:
    """The tests of each selected term. ``found`` has their columns, one term after another."""
    chosen = selection.selected()
    edges = np.cumsum([0, *(len(terms[k].columns) for k in chosen)])

    def work(number: int) -> TermTests:
        k = chosen[number]
        rows = np.arange(edges[number], edges[number + 1])
        return search.of_term(selection.places[k], found, rows, joint.get(k))

    return run_tasks(
        work,
        range(len(chosen)),
        n_jobs=request.n_jobs,
        label="Selection limits",
        verbose=request.verbose,
        only_if_long=True,
    )


def _infer(
    request: Request, terms: list[Term], selection: Selection, estimator: AnyEstimator
) -> LassoInference:
    design = request.design
    notes = request.notes
    signals = estimator.signals
    chosen = selection.selected()
    selected = [terms[k] for k in chosen]
    columns = _joined([term.columns for term in selected]).astype(np.int64)
    found = estimator.coefficients(columns)
    joint = joint_tests(request, estimator, terms, chosen)
    along = _lambda_along(request, selection, lines=len(columns) + len(joint))
    tests = []
    if chosen:
        wide_columns = int(signals.tested.sum()) if estimator.full is None else 0
        search = Search(MovingLasso(selection.fit), along, wide_columns, request.level)
        tests = _term_tests(request, search, selection, terms=terms, found=found, joint=joint)
        report_doubts(estimator, columns, found, notes, remedy=REMEDY, other_call=FOR_COLLINEAR)
        _explain_terms(request, terms, joint)
    table = _table(
        request,
        selected,
        signals,
        coefficients=_lasso_coefficients(design, terms, selection),
        found=found,
        tests=tests,
        ranks=[joint[k].rank if k in joint else 1 for k in chosen],
    )
    if estimator.has_dispersion:
        table["dispersion"] = found.dispersion
    table |= pooling_columns(found)
    note_few_imputations(table, design, notes)
    _note_narrow_selections(table, notes)
    names = {term.name for term in selected}
    return LassoInference(
        table=pd.DataFrame(table | adjusted_columns(table, request.p_adjust)),
        level=request.level,
        lambda_=selection.lambda_,
        lambda2=selection.lambda2,
        chosen_by=selection.chosen_by,
        is_lambda_fixed=selection.follow is None or (along is None and bool(chosen)),
        cv=selection.cv,
        not_selected=tuple(term.name for term in terms if term.name not in names),
        references=reference_levels(design, names),
        construction=estimator.construction,
        sigma=estimator.reported_sigma,
        family=design.family.name,
        variance=request.variance(),
        notes=tuple(notes),
        data=design,
    )


@public
def lasso_inference(
    x: Predictors,
    y: Vector | None = None,
    lambda_: Lambda = "cv",
    *,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    ties: Ties = "efron",
    event: object = None,
    data: Data | None = None,
    penalty: Literal["lasso", "elastic_net", "enet"] | None = None,
    lambda2: float | None = None,
    sigma: SigmaLike = None,
    level: float | None = 0.95,
    adjust: ColumnSelection | None = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    variance: Variance = "model",
    cluster: Vector | None = None,
    p_adjust: Adjustment | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
    verbose: bool | None = None,
    scaling: Scaling = "column",
    imputation: Vector | None = None,
) -> LassoInference:
    r"""Fit a cross-validated lasso, and give what it selects intervals and p-values.

    They allow for the selection and for the cross-validation. A factor, a spline or a polynomial is
    selected and tested as a whole term.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    lambda_
        The penalty: `"cv"` for the least cross-validated error; `"cv1se"` for the largest lambda
        within a standard error of that; or a number that was chosen without looking at `y`. Or your
        own glmnet, cv.glmnet or scikit-learn fit of the same data, whose selection is then tested
        as it is.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    data
        The frame that holds a formula's variables. Or several imputations of it, which are then
        pooled: a list of frames, mice's `mids`, or one stacked frame or file with `imputation`.
        Without a formula, `x` takes these.
    penalty
        `"lasso"` or `"elastic_net"`. By default it is the lasso, unless `lambda2` is given.
    lambda2
        The ridge of the elastic net, which is not cross-validated; by default 0.1.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). By default it
        comes from the residuals of the model in which a column is tested.
    level
        The confidence level of the intervals. `None` leaves them out.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask.
    weights
        A weight for each row, or a column's name, as in R's `lm`, `glm` and `coxph`.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    strata
        A label for each row, or a column's name. In a Cox model each has its own baseline hazard.
        In a logistic model each is a matched set, as in R's `clogit`.
    start
        For Cox with delayed entry: the time after which each row is at risk, or a column's name.
    variance
        `"model"`, or `"sandwich"` for uneven variance, overdispersed counts or sampling weights.
        The sandwich takes the place of `sigma`.
    cluster
        Labels that mark dependent rows, or a column's name. It implies the sandwich.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. It runs across the rows; by default
        there is none.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
        With a fit that does not hold its folds, give those that it used.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.
    scaling
        With `adjust`: `"column"` scales each column as it is, as glmnet does. `"residual"` scales
        its residual on the adjusted columns, as slcma does, which is fair to a confounded column.
    imputation
        In one table of stacked imputations, the column that numbers them; or its values. A set
        numbered 0 is taken for the unimputed data, and is set aside.

    Returns
    -------
    LassoInference
        `table` has a row for each column of a selected term, with the lasso's `coefficient`, and
        `estimate`, `lower` and `upper` on the scale of `x`. `p_value` is two-sided, and `p_term`
        tests the whole term. `select()` names the terms that hold the false discovery rate.

    Notes
    -----
    The estimate and its standard error are those of `debiased_test`, and their ratio is $z$. The
    outcome is moved so that $z$ alone changes, and the cross-validation and the lasso are run again
    along that line. That gives the set $S$ of values at which the term is selected. The p-value is
    twice the smaller tail of $z$, in a normal or t distribution that is truncated to $S$. The
    interval holds the means at which neither tail is small. A term of several columns has a
    truncated chi.

    With normal errors, more rows than columns, a fixed lambda and the model's variance, the tests
    are exact. In other families they are asymptotic. On wide data they assume that few coefficients
    are nonzero.

    **Null hypothesis.** The column's coefficient is 0 in the unpenalized model of all the columns,
    selected or not. For `p_term`, all of the term's are.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1 + lambda2 |b|^2 / 2`. A factor has a column for every
    level.

    References
    ----------
    - Liu, Markovic and Tibshirani (2018). More powerful post-selection inference, with application
      to the lasso. arXiv:1801.09037.
    - Loftus and Taylor (2015). Selective inference in regression models with groups of variables.
      arXiv:1511.01478.

    The search through the cross-validation, and the forms for wide data and for the sandwich, are
    this project's own. They rest on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> found = ct.lasso_inference(x, y)
    >>> found.table[["variable", "estimate", "lower", "upper", "p_value"]].head(3).round(2)
      variable  estimate  lower  upper  p_value
    0      age     -0.04  -0.45   0.39     0.89
    1      sex    -22.86 -34.33 -11.12     0.00
    2      bmi      5.60   4.19   7.01     0.00
    >>> found.select(alpha=0.05)
    ['sex', 'bmi', 'map', 'ltg']
    """
    ridge = _ridge(penalty, lambda2)
    shared_arguments = {
        "x": x,
        "y": y,
        "family": family,
        "status": status,
        "ties": ties,
        "event": event,
        "data": data,
        "sigma": sigma,
        "level": level,
        "adjust": adjust,
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "start": start,
        "variance": variance,
        "cluster": cluster,
        "p_adjust": p_adjust,
        "folds": folds,
        "seed": seed,
        "n_jobs": n_jobs,
        "verbose": verbose,
        "imputation": imputation,
    }
    request = admit("lasso_inference", shared_arguments)
    design = request.design
    notes = request.notes
    is_sandwich = request.variance() == "sandwich"
    refuse_sigma(is_sandwich, sigma)
    Clusters.of(design).warn_if_few(notes)
    note_two_values(design, notes)
    estimator = estimator_for(request, partial(_scaled, keep_duplicates=ridge > 0), is_sandwich)
    terms = whole_terms(design)
    selection = _selection(request, terms, lambda_, ridge, scaling)
    return _infer(request, terms, selection, estimator)
