"""`sandwich_log_p` for a block of least-squares paths."""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.methods.covariance.block_entries import block_entries
from pycovtest.methods.tails import log_tail_over_share
from pycovtest.methods.variance.blocks import BlockFit, FittedBlock
from pycovtest.solvers.many_paths import BlockSteps


def sandwich_tests(fit: BlockFit, block: FittedBlock, paths: BlockSteps) -> tuple[Floats, Floats]:
    """(outcomes, steps): the calibrated log p-values, and the sandwich's degrees of freedom."""
    assert fit.sandwich is not None
    clusters = fit.sandwich.clusters
    products = block.products
    centred = block.centred()
    adjusted = len(fit.x.fixed)
    # The tested columns, less their regression on the adjusted ones.
    z = fit.x.z[:, adjusted:] - fit.x.z[:, :adjusted] @ products.on_fixed[0]
    log_p, df = np.full((2, *paths.kind.shape), np.nan)
    for entries in block_entries(paths, products.cross[0], products.linear, length=1.0):
        coef = fit.x.coefficients(products, entries.outcome, entries.coef)
        found = fit.sandwich.tests(
            centred,
            outcome=entries.outcome,
            is_in=fit.with_adjusted(entries.is_active),
            coef=coef,
            column=adjusted + entries.column,
        )
        residuals = centred[entries.outcome] - coef @ fit.x.z.T
        shares = clusters.sum((entries.direction @ z.T * residuals).T)
        bounds = entries.bounds(covariances=(clusters.spread_out(shares).T * residuals) @ z)
        places = entries.outcome, entries.step
        log_p[places] = log_tail_over_share(found.score**2 / found.of_scores, bounds, found.df)
        df[places] = found.df
    return log_p, df
