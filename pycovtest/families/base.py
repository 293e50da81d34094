"""What a family is: an outcome check, a likelihood, and a few traits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.r_names import label


class Local(Protocol):
    """A likelihood at one linear predictor. W is minus its second derivative there."""

    residual: Floats  # the first derivative: y - mu, or the martingale residual
    variance: Floats  # of each residual, by the model: in a Cox model, the expected events

    @property
    def diagonal(self) -> Floats:
        """The diagonal of W. It is below `variance` by what a baseline hazard takes up."""

    @property
    def loss(self) -> float:
        """Minus the log-likelihood, less its least possible value: half the deviance."""

    def weigh(self, values: Floats) -> Floats:
        """W times a vector or matrix."""

    def information(self, z: Floats) -> Floats:
        """Z'WZ."""

    def contributions(self, z: Floats) -> Floats:
        """Each row's share of the score of each column, for a sandwich variance."""


class Likelihood(Protocol):
    """What a path or a test needs to know of a family."""

    has_intercept: bool
    is_quadratic: bool  # W is constant, and the scale has to be estimated
    baseline: float  # a constant that is already in the linear predictor
    constant: Floats | float  # the intercept's column: 1, or `Design.root`
    mean_weight: float  # the unit of the log-likelihood
    size: float  # sets the rounding error of a score: eps * size * the column's length

    @property
    def separated_loss(self) -> float:
        """A loss below this may mean coefficients that grow without bound."""

    def at(self, eta: Floats) -> Local:
        """Evaluate at a linear predictor."""

    def minus_twice_loglik(self, losses: Floats) -> Floats:
        """Losses on the scale that AIC and BIC start from."""

    def on_rows(self, rows: Mask) -> "Likelihood":
        """The likelihood of some rows, which still takes a linear predictor for all."""

    def held_out_losses(self, etas: Floats, rows: Ints) -> Floats:
        """For each linear predictor, what these rows add to the loss of the others."""


@dataclass(frozen=True)
class Outcome:
    """A checked outcome, with all else that is known of each row."""

    y: Floats  # the times, in a survival model
    status: Floats | None = None
    ties: str = "efron"
    weights: Floats | None = None
    offset: Floats | None = None
    cluster: Ints | None = None  # a number for each row's cluster
    strata: Ints | None = None  # and for its stratum
    start: Floats | None = None  # the time of entry
    folds: Ints | int | None = None  # for cross-validation: the caller's own, or their number
    weighs_columns: bool = False  # it is false in glmpath, which scales x as if it had no weights
    positions: Ints | None = None  # of the rows in the data as given, until an outcome is attached

    @property
    def column_weights(self) -> Floats | None:
        """The weights with which columns are centred and scaled."""
        return self.weights if self.weighs_columns else None

    def rows(self, rows: Mask | Ints | slice) -> "Outcome":
        """The outcome of some rows."""
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray) and len(v)}
        cut: dict[str, Any] = {name: values[rows] for name, values in arrays.items()}
        return replace(self, **cut)


class Overdispersion(NamedTuple):
    """A score test of whether counts vary more than their model allows."""

    z: float
    skewness: float  # of z, where the model holds


def repeats_of(outcome: Outcome) -> Floats | None:
    """The weights, if they count rows that are alike: neither rates nor shares of trials."""
    weights = outcome.weights
    if weights is None or not is_whole(weights):
        return None
    return weights if outcome.status is not None or is_whole(outcome.y) else None


class Column(Protocol):
    """An outcome as the caller holds it. Reading it refuses missing values and a wrong length."""

    @property
    def weights(self) -> Floats | None:
        """Those of the rows, if any were given."""

    @property
    def may_be_constant(self) -> bool:
        """Whether a constant y has something to explain, as beside an offset."""

    def row_name(self, row: int) -> str:
        """What a message calls the row at this place."""

    def holds_numbers(self) -> bool:
        """Whether `numbers` can read it."""

    def numbers(self, name: str) -> Floats:
        """A new vector of finite numbers. ``name`` is what an error calls the column."""

    def times(self, name: str) -> Floats:
        """The same, where durations count in days."""

    def classes(self, name: str) -> tuple[Ints, list[Any]]:
        """The distinct values, in R's order, come second; each row's place among them first."""


def is_whole(values: Floats) -> bool:
    """Whether these are whole numbers, but for the rounding of a ratio."""
    return bool((np.abs(values - np.round(values)) <= 1e-7 * (1 + np.abs(values))).all())


def event_class(event: Any, classes: list[Any], name: str) -> int:
    """The place of the class that the caller named as the event."""
    for place, value in enumerate(classes):
        if value == event or label(value) == label(event):
            return place
    raise InputError(f"event is {event!r}, but {name} holds {listing(map(label, classes))}.")


@dataclass(frozen=True, repr=False)
class Family:
    """All that the package knows of a family. Other code asks for these traits, never the name."""

    name: str  # what ``family=`` takes
    label: str  # in printed results
    # From y, status (or None), the event that was named (or None), and the notes to add to.
    check: Callable[[Column, Column | None, Any, Notes], Outcome]
    likelihood: Callable[[Outcome], Likelihood]
    link: str | None = None  # as R and statsmodels call it
    aliases: tuple[str, ...] = ()
    has_sigma: bool = False  # least squares: the error variance must be given or estimated
    has_classes: bool = False  # y marks the event, one of two classes
    is_survival: bool = False  # y holds times, and status marks the events
    # Where the rows are counts: the test, from a fit's residuals and leverages.
    overdispersion: Callable[[Outcome, Floats, Floats], Overdispersion] | None = None
    ratio: str | None = None  # what the exponential of a coefficient is

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<family {self.name}>"

    @property
    def has_intercept(self) -> bool:
        """Whether the linear predictor has one. A baseline hazard takes its place."""
        return not self.is_survival

    def has_counts(self, outcome: Outcome) -> bool:
        """Whether each row counts events or successes, so that rows can be overdispersed."""
        if not self.has_classes:
            return self.overdispersion is not None
        trials = outcome.weights
        return trials is not None and trials.max() > 1 and not np.isin(outcome.y, (0, 1)).all()

    def events(self, outcome: Outcome) -> Floats | None:
        """1 for each row with an event, or its share of them, in a family that has events."""
        return outcome.y if self.has_classes else outcome.status
