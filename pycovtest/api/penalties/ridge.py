"""The score test under the ridge."""

import numpy as np

from pycovtest.api.penalties.plan import Outcome, ScorePlan
from pycovtest.api.score_options import ROWS
from pycovtest.errors import InputError, Notes
from pycovtest.inference import sigma as sigmas
from pycovtest.inference.ridge import Ridge
from pycovtest.inference.score import MODEL, MODEL_CONSERVATIVE, SCORE
from pycovtest.inference.tails import critical_value
from pycovtest.inputs.design import Design
from pycovtest.paths.scaling import Columns, standardize
from pycovtest.paths.spectrum import Spectrum, Tall, wide_spectrum


class RidgePlan(ScorePlan):
    """Every outcome and every lambda use one spectrum."""

    spectrum: Spectrum

    def _scale(self, notes: Notes) -> Columns:
        design, is_penalized = self.design, self.options.lambda_ != 0
        if is_wide := is_penalized and design.p > design.n:
            self.spectrum = wide_spectrum(design, notes)
            columns = self.spectrum.columns
        elif is_penalized:
            columns = standardize(design, "rms", notes, keep_duplicates=True)
        else:
            columns = self._independent_columns(notes)
        if not columns.tested.any():
            raise InputError("No column of x varies, so there is nothing to test.")
        if not is_wide:
            self.spectrum = Tall(columns)
        if self.many:
            self.spectrum.keep_squares()
        return columns

    def analyse(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> Outcome:
        options, n, ridge = self.options, design.n, Ridge(self.spectrum, design.y)
        if options.df is not None:
            penalty, chosen_by = ridge.with_df(options.df), f", for df = {options.df:g}"
        elif options.lambda_ == "cv":
            penalty, chosen_by = ridge.leave_one_out(), ", by leave-one-out cross-validation"
        elif options.lambda_ == "reml":
            (penalty, at_edge), chosen_by = ridge.reml(), ", by restricted maximum likelihood"
            if at_edge:
                notes.add("The restricted likelihood is greatest at an end of the range of lambda.")
        else:
            penalty, chosen_by = n * float(options.lambda_), ""
        mixed = options.variance == "mixed"
        if options.sigma == "residual":
            sigma = ridge.sigma(penalty, mixed)
            if sigma == 0:
                notes.warn(sigmas.EXACT_FIT)
        else:
            sigma = self.sigma(design, 0.0, 0, notes, n_jobs)
        scores, table = ridge.scores(penalty, mixed), np.full((5, design.p), np.nan)
        for row, values in ((SCORE, scores.score), (MODEL, scores.variance)):
            table[row, self.tested] = values[self.tested]
        table[MODEL_CONSERVATIVE, self.tested] = 1.0
        residual = ridge.residual(penalty)
        found = Outcome(
            penalty / n,
            scores.coef,
            residual,
            table,
            sigma,
            float(residual @ residual) / 2,
            ridge.mean,
            np.ones(n),
            chosen_by,
        )
        found.residual_df = sigma.df if sigma.method == "least_squares" and not mixed else None
        if options.groups is not None:
            for columns in options.groups.values():
                usable = columns[self.columns.usable[columns]]
                found.groups.append(
                    ridge.group(usable, penalty, mixed) if len(usable) else (np.nan, 0)
                )
        elif options.level is not None:
            width = critical_value(options.level, found.residual_df) * (sigma or np.nan)
            reach = width * np.sqrt(table[ROWS[options.variance]]) * np.array([[0], [-1], [1]])
            found.intervals = (table[SCORE] + reach) / (
                np.sqrt(n) * scores.slope * self.columns.scale
            )
        return found
