"""A closure's fluxes, diffusivities and sources, sampled at uniform states."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rhs_learn._law.closure import Closure
from rhs_learn._model.training import Training

_SAMPLES = 121


def closure_curves(closure: Closure, training: Training) -> Iterator[xr.DataArray]:
    """Each flux and source where its field is uniform, and a flux's diffusivity there.

    The other fields and the parameters stand at the middle of their ranges.
    """
    fields = training.fields
    for index, name in enumerate(fields):
        values = np.linspace(*training.ranges[name], _SAMPLES)
        levels = [values if one == name else np.mean(training.ranges[one]) for one in fields]
        coordinates = {name: (name, values, training.attrs.get(name, {}))}
        for patch in closure.parts(index):
            axis, offsets = patch.stencil.axis, patch.stencil.offsets
            middles = [np.mean(training.ranges[one]) for one in closure.parameters]
            inputs = np.broadcast_arrays(*(one for one in levels for _ in offsets), *middles)
            sensors = patch.mix @ np.array(inputs) - patch.centre[:, None]
            output = patch.features(sensors) @ patch.weights[index]
            if axis is None:
                yield xr.DataArray(
                    output, coordinates, [name], f"{name}_t, closure: source where {name} is uniform"
                )
                continue
            spacing, along = closure.spacing[axis], training.grid.names[axis]
            ramp = patch.mix[:, index * len(offsets) : (index + 1) * len(offsets)] @ (offsets[:, axis] + 0.5)
            curves = {
                f"flux along {along}, less its mean": spacing * (output - output.mean()),
                f"diffusivity along {along}": -(spacing**2) * ramp @ patch.slopes(sensors)[index],
            }
            for what, one in curves.items():
                yield xr.DataArray(one, coordinates, [name], f"{name}_t, closure: {what}")
