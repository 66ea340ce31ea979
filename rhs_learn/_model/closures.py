"""What a closure asks of a simulation: its own grid, and states like those that it was fitted to."""

from __future__ import annotations

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._law.closure import Closure
from rhs_learn._law.sites import DiscreteClosure, spacing_of
from rhs_learn._model.givens import Givens
from rhs_learn._model.layout import Layout

_SAME = 1e-3  # of a spacing: coordinates are often stored in single precision
_UNLIKE = 1.3  # a sensor that is this far out has been clipped by a good part
_LOOKS = 64  # snapshots that are checked


def check_grid(closure: Closure, layout: Layout) -> None:
    """Refuse another spacing, and other walls: the closure has learned those too."""
    trained, grid = layout.training.grid, layout.grid
    for axis, fitted, spacing in zip(grid.axes, closure.spacing, spacing_of(grid), strict=True):
        if np.abs(np.diff(axis.coordinates) / fitted - 1).max() > _SAME:
            factor = fitted / spacing
            whole = round(factor) > 1 and abs(factor - round(factor)) < _SAME * factor
            raise DataError(
                f"{layout.source}: this model is a closure for cells of {fitted:.6g} along '{axis.name}', "
                f"but the state's are {f'{spacing:.6g}' if abs(factor - 1) > _SAME else 'uneven'}. "
                + (
                    f"Average it over {round(factor)} cells, with open_snapshots(..., "
                    f"coarsen={round(factor)}) or --coarsen."
                    if whole
                    else "Put it on that spacing, or fit a model to runs on this one."
                )
            )
    now, then = (one.conditions(layout.training.fields) for one in (grid, trained))
    pinned = all(one.pinned and trained.wall(*key).pinned for key, one in grid.walls.items())
    if changed := [
        name for name in now if now[name] != then[name] and not (pinned and now[name] != "periodic")
    ]:
        raise DataError(
            f"This model is a closure, which has learned the ends of '{changed[0]}' with the rest and takes "
            "no others. Leave out boundaries= (--boundary), or fit it to runs with those ends."
        )


def unfamiliar(closure: Closure, layout: Layout, givens: Givens, result: xr.Dataset) -> list[str]:
    """Whether a trajectory shows the closure a stencil unlike any that it was fitted to."""
    grid, fields = layout.grid, []
    reversed_ = [
        -len(layout.dims) + i
        for i, dim in enumerate(layout.dims)
        if result.indexes[dim].is_monotonic_decreasing
    ]
    for name, parts in layout.training.parts.items():
        values = np.flip(
            result.variables[layout.names[name]].transpose(..., *layout.dims).values, tuple(reversed_)
        )
        values = grid.trim(values).reshape(-1, grid.size)
        fields += [
            one[:: 1 + result.sizes["time"] // _LOOKS] for one in (values.real, values.imag)[: len(parts)]
        ]
    sensors = DiscreteClosure(closure, grid, layout.training.fields, givens.values).sensors(np.hstack(fields))
    if max(np.abs(one).max() for one in sensors) < _UNLIKE:
        return []
    return [
        "The fields vary from cell to cell in ways outside the range of the training data, where the "
        "closure only damps them. Train on runs like this one."
    ]
