"""The sandwich variance of an estimate, in any family."""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.robustness.sandwich import Clusters, describe_variance, guarded


def refuse_sigma(is_robust: bool, sigma: object) -> None:
    """For a test in which the sandwich replaces sigma."""
    if is_robust and sigma is not None:
        raise InputError("The sandwich variance takes the place of sigma. Leave sigma out.")


def variance_lines(variance: str, sigma: Sigma | None, design: Design) -> list[str]:
    """For a printed result: the family where it has no sigma, and the source of the variance."""
    family = [] if design.family.has_sigma else [f"Model: {design.family.label}"]
    if variance == "model" and (family or sigma is None):
        return family
    return [*family, describe_variance(variance, sigma or Sigma(0.0), design)]


def safe_variance(design: Design, fit: ClassicalFit, u: Floats, variance: Floats) -> Floats:
    """The sandwich variance of each score u'r, raised where it is known to fall short."""
    local = fit.local
    variance = guarded(variance, u, local.residual)
    if not design.family.is_survival:
        return variance
    # With few rows, score residuals understate the variance that the information gives.
    information = np.einsum("ij,ij->j", u, local.weigh(u))
    shown = np.maximum((local.contributions(u) ** 2).sum(axis=0), 1e-300)
    return variance * np.maximum(information / shown, 1.0)


def wald_variance(design: Design, fit: ClassicalFit, u: Floats) -> tuple[Floats, Floats]:
    """The variance of each score u'r from the residuals of a fit, or NaN; and its df."""
    clusters = Clusters.of(design)
    variance, df = clusters.wald(fit, u)
    if design.family.is_survival:
        shares = clusters.sum(fit.local.contributions(u))
        variance = (shares**2).sum(axis=0) / clusters.kept_share(fit.local, fit.z, u)
    return np.where(variance > 0, variance, np.nan), np.nan_to_num(df, nan=1.0)
