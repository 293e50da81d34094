"""Products with Z = (x - center) * weights, for an x too wide to copy. It is read in blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Literal, TypeVar

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.compiled import vector_kernel
from pycovtest.workers import blas_threads, blocks, run_tasks

Done = TypeVar("Done")

# Columns at a time: enough for BLAS to run at full speed.
WIDTH = 3200
# A triangular matrix is multiplied in this many strips, each without its zeros.
STRIPS = 4


@vector_kernel
def _scale_rows(x: Floats, first: int, center: Floats, weights: Floats, out: Floats) -> None:
    """Centre and scale some columns of a row-major x, in one pass."""
    for i in range(len(x)):
        row = x[i, first:]
        scaled = out[i]
        for j in range(len(center)):
            scaled[j] = (row[j] - center[j]) * weights[j]


@vector_kernel
def _scale_columns(columns: Floats, center: Floats, weights: Floats, out: Floats) -> None:
    """Centre and scale a column-major x, which is given as its transpose."""
    for j in range(len(columns)):
        column = columns[j]
        scaled = out[j]
        mean = center[j]
        weight = weights[j]
        for i in range(len(column)):
            scaled[i] = (column[i] - mean) * weight


@vector_kernel
def _weighted_squares(block: Floats, factors: Floats, first: int, out: Floats) -> None:
    """Add ``factors.T @ block**2`` to the columns of ``out`` from ``first``, in one pass."""
    for i in range(len(block)):
        row = block[i]
        for k in range(len(out)):
            factor = factors[i, k]
            total = out[k, first:]
            for j in range(len(row)):
                total[j] += factor * row[j] * row[j]


def _shared_out(work: Callable[[list[slice]], Done], x: Floats) -> list[Done]:
    """Give each of BLAS's threads its own blocks of columns.

    BLAS would share out the products alone, and its threads would wait during the passes between
    them. But each thread needs n x n of memory, so unless x is very wide BLAS keeps its threads.
    """
    (n, p) = x.shape
    threads = blas_threads()
    if threads == 1 or p < 3 * n * threads:
        return [work(blocks(p, WIDTH))]
    each = max(3, -(-p // (threads * WIDTH)))
    parts = blocks(p, -(-p // (threads * each)))
    shares = [parts[span] for span in blocks(len(parts), each)]
    return run_tasks(work, shares, n_jobs=threads, verbose=False)


@dataclass(frozen=True)
class Streamed:
    """Z, which is never formed. x must be contiguous, by rows or by columns."""

    x: Floats
    center: Floats
    weights: Floats

    def gram(self) -> Floats:
        """Return ZZ', summed over blocks of columns."""
        x = self.x
        n = len(self.x)
        order: Literal["C", "F"] = "C" if x.flags.c_contiguous else "F"

        def work(parts: list[slice]) -> Floats:
            total, product = np.zeros((2, n, n))
            buffer = np.empty((n, parts[0].stop - parts[0].start), order=order)
            for part in parts:
                if order == "C":
                    _scale_rows(x, part.start, self.center[part], self.weights[part], buffer)
                else:
                    _scale_columns(x.T[part], self.center[part], self.weights[part], buffer.T)
                block = buffer[:, : part.stop - part.start]
                total += np.matmul(block, block.T, out=product)
            return total

        return reduce(np.add, _shared_out(work, x))

    def quadratic_forms(self, vectors: Floats, factors: Floats) -> Floats:
        """``(Z' vectors)**2 @ factors``, for ``factors`` > 0 and ``vectors`` that each sum to 0."""
        (n, p) = self.x.shape
        rank = len(factors)
        strips = [(0, slice(0, rank))]
        if factors.shape[1] == 1 and p > 8 * n and rank:
            # One form is a squared length, which a rotation keeps: so make the matrix triangular.
            vectors = np.transpose(np.linalg.qr((vectors * np.sqrt(factors.T)).T, mode="r"))
            factors = np.ones((rank, 1))
            strips = [(strip.start, strip) for strip in blocks(rank, -(-rank // STRIPS))]
        forms = np.zeros((factors.shape[1], p))

        def work(parts: list[slice]) -> None:
            buffer = np.empty(strips[0][1].stop * (parts[0].stop - parts[0].start))
            for part in parts:
                for top, strip in strips:
                    shape = (strip.stop - strip.start, part.stop - part.start)
                    block = buffer[: shape[0] * shape[1]].reshape(shape)
                    np.matmul(vectors[top:, strip].T, self.x[top:, part], out=block)
                    _weighted_squares(block, factors[strip], part.start, forms)

        _shared_out(work, self.x)
        return (forms * self.weights**2).T
