"""Coefficients of the full model over several imputations: each set's own, by Rubin's rules."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.imputed_design import notes_of_sets
from pycovtest.data.request import Request
from pycovtest.data.sigma import Sigma
from pycovtest.methods.debiased.estimator import Coefficients, Estimator, usable_full_model
from pycovtest.methods.debiased.joint import JointEstimates, JointTest
from pycovtest.methods.variance.imputed import pooled_sigma
from pycovtest.methods.variance.rubin import pool, pool_jointly
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.scaling import Columns

# From a design, its standardized columns, less those that a test leaves out.
Scaling = Callable[[Design, Notes], Columns]


@dataclass(frozen=True)
class PooledCoefficients(Coefficients):
    """Pooled coefficients of the stacked sets' standardized columns."""

    fmi: Floats
    of_sets: list[Coefficients]


class ImputedEstimator:
    """The `Estimator` of a stacked design. All the sets have the same construction."""

    def __init__(self, signals: Signals, request: Request, scaling: Scaling) -> None:
        self.signals = signals
        designs = signals.design.sets()
        said = [Notes(request.notes, quiet=True) for _ in designs]
        of_sets = [
            Signals(design, scaling(design, notes), is_sandwich=signals.is_sandwich)
            for design, notes in zip(designs, said, strict=True)
        ]
        allows_full = all(usable_full_model(one) is not None for one in of_sets)
        self.sets = [
            Estimator(one, replace(request, design=one.design, notes=notes), allows_full)
            for one, notes in zip(of_sets, said, strict=True)
        ]
        request.notes.repeat(notes_of_sets(said))
        first = self.sets[0]
        self.full = first.full
        self.construction = first.construction
        self.has_dispersion = first.has_dispersion
        self.nodewise_lambda = first.nodewise_lambda
        self.sigma = next((one.sigma for one in self.sets if one.sigma == 0), first.sigma)

    @property
    def reported_sigma(self) -> Sigma:
        """The root of the sets' mean square."""
        return pooled_sigma([one.reported_sigma for one in self.sets])

    def _units(self, one: Estimator, columns: Ints) -> Floats:
        """The standard deviation of each column over all the sets, over that in one."""
        own = np.where(one.signals.tested[columns], one.signals.spread[columns], np.nan)
        return self.signals.spread[columns] / own

    def coefficients(self, columns: Ints) -> PooledCoefficients:
        """Pool the coefficients of some columns of x by Rubin's rules."""
        parts = [one.coefficients(columns) for one in self.sets]
        units = np.array([self._units(one, columns) for one in self.sets])

        def each(name: str) -> Any:
            return np.array([getattr(part, name) for part in parts])

        errors = each("error") * units
        found = pool(each("estimate") * units, errors**2, each("df").mean(axis=0))
        error = np.sqrt(found.variance)
        # Every set's estimate moves by one pooled standard error.
        moves = each("moves") * np.nan_to_num(error / errors)[..., None]
        directions = each("directions") * np.nan_to_num(units)[..., None] / len(parts)
        return PooledCoefficients(
            estimate=found.mean,
            error=error,
            df=found.df,
            dispersion=each("dispersion").mean(axis=0),
            inflation=each("inflation").mean(axis=0),
            deviance=np.full(len(columns), np.nan),
            is_complete=each("is_complete").all(axis=0),
            is_identified=each("is_identified").all(axis=0),
            directions=np.hstack([*directions]),
            moves=np.hstack([*moves]),
            fmi=found.fmi,
            of_sets=parts,
        )

    def is_separating(self, columns: Ints, found: Coefficients) -> Mask:
        """Whether each column lacks an estimate because some set's model has no finite fit."""
        assert isinstance(found, PooledCoefficients)
        pairs = zip(self.sets, found.of_sets, strict=True)
        return np.any([one.is_separating(columns, part) for one, part in pairs], axis=0)

    def _conversions(self, parts: Sequence[JointEstimates]) -> list[Floats] | None:
        """Find the matrices that turn each set's combinations into those of the first.

        None if the sets do not identify the same ones.
        """
        of_x = [
            one.signals.spread[part.columns, None] * part.combinations
            for one, part in zip(self.sets, parts, strict=True)
        ]
        found = []
        for part, own in zip(parts, of_x, strict=True):
            if own.shape != of_x[0].shape or (part.columns != parts[0].columns).any():
                return None
            found.append(np.linalg.lstsq(own, of_x[0], rcond=None)[0])
            if np.linalg.norm(own @ found[-1] - of_x[0]) > 1e-6 * np.linalg.norm(of_x[0]):
                return None
        return found

    def _joint_test(self, given: Sequence[JointEstimates | int]) -> JointTest:
        parts = [part for part in given if isinstance(part, JointEstimates)]
        if len(parts) < len(given):
            return JointTest(next(part for part in given if isinstance(part, int)))
        rank = len(parts[0].estimates)
        if (conversions := self._conversions(parts)) is None:
            return JointTest(rank)
        pairs = [*zip(parts, conversions, strict=True)]
        found = pool_jointly(
            np.array([part.estimates @ matrix for part, matrix in pairs]),
            np.array([matrix.T @ part.covariance @ matrix for part, matrix in pairs]),
            complete_df=float(np.mean([part.df for part in parts])),
        )
        if found is None:
            return JointTest(rank)
        weights = np.linalg.solve(found.variance, found.mean)
        form = float(weights @ found.mean)
        move = np.concatenate([part.move(matrix @ weights) for part, matrix in pairs])
        return JointTest(
            rank=rank,
            squared=form,
            df=None if np.isinf(found.df) else float(found.df),
            move=move * math.sqrt(form),
            dispersion=float(np.mean([part.dispersion for part in parts])),
            fmi=float(found.fmi),
        )

    def joint_tests(self, groups: Sequence[Ints]) -> list[JointTest]:
        """The pooled test of each group of columns of x."""
        of_sets = [one.joint_estimates(groups) for one in self.sets]
        return [self._joint_test(parts) for parts in zip(*of_sets, strict=True)]


AnyEstimator = Estimator | ImputedEstimator


def estimator_for(request: Request, scaling: Scaling, is_sandwich: bool) -> AnyEstimator:
    """Return the estimator for a request's design, be it one data set or several."""
    design = request.design
    signals = Signals(design, scaling(design, request.notes), is_sandwich=is_sandwich)
    if design.imputations == 1:
        return Estimator(signals, request)
    return ImputedEstimator(signals, request, scaling)


def pooling_columns(found: Coefficients) -> dict[str, Floats]:
    """What the table of imputed data has in addition."""
    return {"df": found.df, "fmi": found.fmi} if isinstance(found, PooledCoefficients) else {}
