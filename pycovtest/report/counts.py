"""How much data a result rests on, and the line that says so."""

from dataclasses import dataclass

from pycovtest.pickles.form import Stored


def _counted(count: float, singular: str, plural: str = "") -> str:
    return f"{count:,.10g} {singular if count == 1 else plural or singular + 's'}"


@dataclass(frozen=True, kw_only=True)
class Counts(Stored):
    """The rows, events and clusters of an analysis. `str` gives the line that a result prints.

    Attributes
    ----------
    n : int
        The rows that were analysed. Of many outcomes, the most that any has.
    least_n : int or None
        Of many outcomes, the fewest rows that any has, if some outcome lacks a row.
    dropped : int
        The rows that were left out before that. The result's notes give each cause.
    weightless : int
        The rows of weight 0 that are counted in `n`, since `glmpath` keeps them.
    is_joined : bool
        Whether rows of a Cox model that continue each other were joined into one.
    events : float or None
        The rows with an event, in a logistic or Cox model; beside `trials`, the successes.
    weighted_events : float or None
        The sum of those rows' weights, if there are weights.
    trials : float or None
        The sum of the weights, where the outcome is a share of trials.
    strata, clusters : int or None
        Their numbers, if any were given.
    imputations : int or None
        The number of completed data sets, if several were pooled. Each has `n` rows, and the events
        are their mean.
    """

    n: int
    least_n: int | None = None
    dropped: int = 0
    weightless: int = 0
    is_joined: bool = False
    events: float | None = None
    weighted_events: float | None = None
    trials: float | None = None
    strata: int | None = None
    clusters: int | None = None
    imputations: int | None = None

    def _rows(self) -> str:
        text = f"n = {self.n:,}"
        if self.least_n == self.n:
            text += " for each outcome"
        elif self.least_n is not None:
            text = f"n = {self.least_n:,} to {self.n:,} by outcome"
        if self.is_joined:
            text += " after joining rows"
        asides = [f"{self.weightless:,} of weight 0"] if self.weightless else []
        asides += [f"{_counted(self.dropped, 'row')} dropped"] if self.dropped else []
        return f"{text} ({', '.join(asides)})" if asides else text

    def __str__(self) -> str:
        parts = [self._rows()]
        if self.events is not None:
            parts.append(_counted(round(self.events, 2), "event"))
            if self.trials is not None:
                parts[-1] += f" in {_counted(round(self.trials, 2), 'trial')}"
            if self.weighted_events is not None:
                parts[-1] += f" ({float(f'{self.weighted_events:.7g}'):,.10g} weighted)"
        if self.strata is not None:
            parts.append(_counted(self.strata, "stratum", "strata"))
        if self.clusters is not None:
            parts.append("up to " * bool(self.least_n) + _counted(self.clusters, "cluster"))
        if self.imputations is not None:
            parts.append(f"{self.imputations:,} imputations")
        return ", ".join(parts)
