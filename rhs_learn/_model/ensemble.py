"""A band for a trajectory, from laws drawn within the coefficients' uncertainty."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._law.law import Law
from rhs_learn._law.members import share_a_form
from rhs_learn._model.record import Record
from rhs_learn._model.simulation import Simulation
from rhs_learn._numbers import whole_number
from rhs_learn._parallel import Scheduler, connected, map_reduce

_LINEAR = 0.01  # of a coefficient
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
    draws = np.random.default_rng(seed).standard_normal((members, error_sources(record)))
    if members >= draws.shape[1]:
        # Orthogonal draws have exactly the intended covariance, which steadies a small ensemble.
        draws = np.linalg.qr(draws)[0] * np.sqrt(members)
    draws *= (share := _linear_share(law, record.effects))
    laws = [law, *(drawn_law(record, draw) for draw in draws)]
    size = simulation.most_members if share_a_form(laws) else 1
    tasks = [partial(_members, simulation, laws[at : at + size]) for at in range(0, len(laws), size)]
    with connected(scheduler) as client:
        results = map_reduce(tasks, [None] * len(tasks), operator.add, client)
    centre = results[0].isel(run=0)
    # A few dozen members pin down a spread far better than they do the tails themselves.
    scores = xr.DataArray(_NORMAL_QUANTILES, {"quantile": _QUANTILES})

    band = {}
    for name, field in centre.data_vars.items():
        deviations = (np.concatenate([one[name].values for one in results])[1:] - field.values) / share
        real, imaginary = (np.sqrt(np.mean(part**2, axis=0)) for part in (deviations.real, deviations.imag))
        spread = field.copy(data=real + 1j * imaginary if field.dtype.kind == "c" else real)
        band[name] = (scores * spread + field).assign_attrs(field.attrs)
    return xr.Dataset(band)


def error_sources(record: Record) -> int:
    """How many standard normal numbers the errors of a local law follow."""
    return _shared(record) + sum(one.shape[1] for one in record.scatter.values())


def drawn_law(record: Record, draw: np.ndarray) -> Law:
    """The law with the errors that these values of those numbers give it."""
    law = record.law
    assert isinstance(law, Law)
    ends = np.cumsum([one.shape[1] for one in record.scatter.values()])
    steps = {
        name: one @ part
        for (name, one), part in zip(record.scatter.items(), np.split(draw, ends), strict=False)
    }
    moves = {name: one @ draw[-_shared(record) :] for name, one in record.effects.items()}
    functions = {
        name: one.with_constants(one.constants + moves[name]) if name in moves else one
        for name, one in law.functions.items()
    }
    coefficients = {
        name: one.coefficients + moves.get(name, 0.0) + steps.get(name, 0.0)
        for name, one in law.equations.items()
    }
    closure = law.closure and law.closure.drawn(draw)
    return replace(law.with_coefficients(coefficients), functions=functions, closure=closure)


def _shared(record: Record) -> int:
    if isinstance(law := record.law, Law) and law.closure:
        return law.closure.draws  # the terms beside a closure are fixed
    return max((one.shape[1] for one in record.effects.values()), default=0)


def _linear_share(law: Law, effects: Mapping[str, np.ndarray]) -> float:
    """The share of a draw within which coefficients make up for inner constants as `effects` say."""
    moves = [
        np.linalg.norm(effects[name], axis=1) / (np.abs(one.coefficients) + 1e-300)
        for name, one in law.equations.items()
        if name in effects
    ]
    return float(np.clip(_LINEAR / (np.max(np.concatenate([[0.0], *moves])) + 1e-300), _LINEAR, 1.0))


def _members(simulation: Simulation, laws: list[Law], _: None) -> list[xr.Dataset]:
    return [replace(simulation, adjustable=False).run_each(laws)]
