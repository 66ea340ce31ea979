"""Whether a state is one of those for which a non-local law, and what follows from it, was fitted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rhs_learn._domains.eigenbasis import Projection
from rhs_learn._law.law import Law
from rhs_learn._law.text import block_names
from rhs_learn._law.transforms import Multiplier, wavenumber_span
from rhs_learn._model.layout import Layout
from rhs_learn._model.simulation import Simulation

_ASTRAY = 0.05  # of a field's spread, beyond three times what the training data showed
_MATTERS = 3e-3  # of a field's largest mode
_SLACK = 0.05  # in log |k|


def strangeness(law: Law, simulation: Simulation, result: xr.Dataset) -> list[str]:
    layout = simulation.layout
    divergent = (cause for start in simulation.starts for cause in _divergent(law, layout, start))
    return [*_unfollowed(layout, result), *divergent, *other_waves(law, layout, result)]


def _unfollowed(layout: Layout, result: xr.Dataset) -> Iterator[str]:
    for name, follower in layout.training.followers.items():
        if name in layout.state.data_vars:
            gap = (layout.state[name] - result[name].isel(time=0)).values
            # A pressure's level is arbitrary, but a velocity's is a mean flow.
            size = gap.std() if follower.floats else np.sqrt(np.mean(gap**2))
            if size > (_ASTRAY + 3 * follower.error) * follower.spread:
                yield (
                    f"The initial {name} is {size:.3g} away from {follower.text(layout.grid.names)}, which "
                    f"held in the training data and takes its place. Make the two agree, or leave {name} out."
                )


def _divergent(law: Law, layout: Layout, fields: np.ndarray) -> Iterator[str]:
    if flow := law.flow:
        training = layout.training
        speeds = fields[[training.fields.index(name) for name in flow.velocities]]
        size = np.std(speeds - Projection(layout.grid.axes, law.scheme, flow.ends)(speeds))
        if size > _ASTRAY * speeds.std() + max(training.noise[name] for name in flow.velocities):
            yield (
                f"The initial velocity ({', '.join(flow.velocities)}) has divergence or crosses a wall, "
                "which an incompressible flow cannot. That part was removed."
            )


def other_waves(law: Law, layout: Layout, result: xr.Dataset) -> Iterator[str]:
    training = layout.training
    for (_, block), label in block_names(law).items():
        if not isinstance(block, Multiplier):
            continue
        low, high = block.span
        for name, parts in training.parts.items():
            if not {symbol.name for symbol in block.source.symbols} & set(parts):
                continue
            field = result[layout.names[name]].isel(time=slice(None, None, 1 + result.sizes["time"] // 16))
            field = field.transpose(..., *layout.dims).sortby(list(layout.dims))
            values = layout.grid.trim(field.values).reshape(-1, *layout.grid.shape)
            span = wavenumber_span(values.real + values.imag, layout.grid, _MATTERS, training.noise[parts[0]])
            if span and (span[0] < low - _SLACK or span[1] > high + _SLACK):
                yield (
                    f"{name} holds wavenumbers from {np.exp(span[0]):.3g} to {np.exp(span[1]):.3g}, "
                    f"outside the range that the training data excited ({np.exp(low):.3g} to "
                    f"{np.exp(high):.3g}), where {label} was never tested. Train on data with such waves."
                )
