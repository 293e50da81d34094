"""The knots of the graphical lasso at which components merge: a maximum spanning tree."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.workers import with_progress


def merges(z: Floats, nodes: Ints, verbose: bool | None = None) -> tuple[Ints, Floats]:
    """The tree's edges and their correlations, largest first, for columns of length 1.

    This is Prim's algorithm. It computes one row of correlations at a time, so it needs no more
    memory than a copy of z.
    """
    rows = z.T[nodes]
    nodes = nodes.copy()
    count = len(nodes)
    best = np.full(count, -1.0)
    partner = np.zeros(count, dtype=np.int64)
    # The nodes still outside the tree are kept at the front.
    for left in with_progress(range(count - 1, 0, -1), count - 1, "Nodes", verbose):
        size = np.abs(rows[:left] @ rows[left])
        closer = np.flatnonzero(size > best[:left])
        best[closer] = size[closer]
        partner[closer] = nodes[left]
        swap = [int(np.argmax(best[:left])), left - 1]
        for array in (rows, nodes, best, partner):
            array[swap] = array[swap[::-1]]
    edges = np.sort(np.column_stack([nodes, partner])[:-1], axis=1)
    edges = edges[np.lexsort((edges[:, 1], edges[:, 0], -best[:-1]))]
    correlations = np.array([z[:, a] @ z[:, b] for a, b in edges])
    return edges, np.copysign(np.minimum(np.sort(best[:-1])[::-1], 1.0), correlations)
