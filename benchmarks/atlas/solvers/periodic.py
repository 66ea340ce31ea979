"""Pseudo-spectral runs on a periodic box, which check their own accuracy in time and in space."""

import numpy as np
from spectral import solve

from atlas.solvers.labels import labelled

MOST_SUBSTEPS = 2**13


def evolve(box, times, symbol, rest, *, tolerance=1e-6, **start):
    """Solve u_t = L u + rest(t, *fields) from the named fields, where L multiplies the spectrum by `symbol`.

    With several fields, `rest` returns a list, and `symbol` may be one. Starts with a further, leading
    axis give several runs. The step is halved until its error is a hundredth of `tolerance`, as a share of
    each field's spread. An ArithmeticError says that the shortest waves hold more than `tolerance`, so that
    the grid is too coarse.
    """
    first = np.array(list(start.values()))
    symbol = np.asarray(symbol) + 0 * box.laplacian

    def rates(t, fields):
        result = np.asarray(rest(t, *fields))
        return np.broadcast_to(result, first.shape)

    substeps, coarse = 1, np.nan
    while True:
        fine = solve(box, symbol, rates, first, times, substeps)
        # Halving a fourth-order step leaves a fifteenth of the change that it makes.
        if _share(fine - coarse, fine) / 15 < tolerance / 100:
            break
        if substeps == MOST_SUBSTEPS:
            raise ArithmeticError("The run does not converge as its step shrinks.")
        substeps, coarse = 2 * substeps, fine
    shortest = np.max(np.abs(box.k), axis=0)
    tail = _share(box.apply(shortest > 0.9 * shortest.max(), fine), fine)
    if tail > tolerance:
        raise ArithmeticError(f"The shortest waves hold {tail:.1e} of the spread. Use more points.")
    runs = {"run": np.arange(first.shape[1])} if first.ndim > 1 + len(box.shape) else {}
    result = labelled(times, runs | box.coordinates, **dict(zip(start, fine.swapaxes(0, 1), strict=True)))
    return result.transpose(*runs, ...)


def _share(part, whole):
    axes = (0, *range(2, whole.ndim))
    with np.errstate(all="ignore"):
        return np.max(np.sqrt(np.mean(part**2, axes)) / whole.std(axes))
