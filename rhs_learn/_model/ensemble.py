"""A band for a trajectory, from laws drawn within the coefficients' uncertainty."""

from __future__ import annotations

import operator
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._law.law import Law
from rhs_learn._model.record import Record
from rhs_learn._model.simulation import Simulation
from rhs_learn._numbers import whole_number
from rhs_learn._parallel import Scheduler, connected, map_reduce

_QUANTILES = np.array([0.025, 0.5, 0.975])
_NORMAL_QUANTILES = np.array([-1.959964, 0.0, 1.959964])


def ensemble_band(
    record: Record, simulation: Simulation, members: int, seed: int, scheduler: Scheduler
) -> xr.Dataset:
    law = record.law
    if not isinstance(law, Law):
        raise DataError(
            "A global model has no uncertainty for its weights. Fit with method='local' or 'sparse'."
        )
    seed, members = whole_number("seed", seed, 0), whole_number("members", members, 4)
    draws = np.random.default_rng(seed).standard_normal(
        (members, sum(one.shape[1] for one in record.scatter.values()))
    )
    if members >= draws.shape[1]:
        # Orthogonal draws have exactly the intended covariance, which steadies a small ensemble.
        draws = np.linalg.qr(draws)[0] * np.sqrt(members)
    ends = np.cumsum([one.shape[1] for one in record.scatter.values()])
    laws = []
    for draw in draws:
        steps = {
            name: one @ part
            for (name, one), part in zip(record.scatter.items(), np.split(draw, ends), strict=False)
        }
        laws.append(
            law.with_coefficients(
                {name: one.coefficients + steps[name] for name, one in law.equations.items()}
            )
        )
    with connected(scheduler) as client:
        results = map_reduce(
            [partial(_member, simulation, one) for one in [law, *laws]],
            [None] * (members + 1),
            operator.add,
            client,
        )
    centre, drawn = results[0], results[1:]
    # A few dozen members pin down a spread far better than they do the tails themselves.
    scores = xr.DataArray(_NORMAL_QUANTILES, {"quantile": _QUANTILES})

    band = {}
    for name, field in centre.data_vars.items():
        deviations = np.array([(one[name] - field).values for one in drawn])
        real, imaginary = (np.sqrt(np.mean(part**2, axis=0)) for part in (deviations.real, deviations.imag))
        spread = field.copy(data=real + 1j * imaginary if field.dtype.kind == "c" else real)
        band[name] = (scores * spread + field).assign_attrs(field.attrs)
    return xr.Dataset(band)


def _member(simulation: Simulation, law: Law, _: None) -> list[xr.Dataset]:
    return [replace(simulation, adjustable=False).run(law)]
