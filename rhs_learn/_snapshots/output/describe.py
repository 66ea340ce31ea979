"""An account of how a source was understood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots.checks.values import MASKED
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.coordinates import is_uniform
from rhs_learn._snapshots.core.run import probes, summary_label
from rhs_learn._snapshots.sources import FORMAT


def describe(runs: Sequence[xr.Dataset]) -> dict[str, Any]:
    """Describe the result of `open_runs` in JSON values.

    Returns
    -------
    dict
        "source" and "format"; "fields", by name, each with dtype, units, min, max (of the modulus if
        complex), sampled (whether only some snapshots were read for these) and masked_points; "axes" of the
        first run, by name, each with size, start, stop, step (None if uneven), min_step, max_step, units,
        periodic, cell_centred and angular; "time" of the first run, with the same keys up to units, and
        origin; "runs", each with source, snapshots, start, stop, shape and parameters; "parameters", with a
        list of values for each name; the names of the "forcing" and "static" variables; "rates", by field;
        and "notes", a list.
    """
    first = runs[0]
    space = [str(dim) for dim in next(iter(first.data_vars.values())).dims[1:]]
    roles = {str(name): coordinate.attrs.get("role") for name, coordinate in first.coords.items()}
    parameters = [name for name, role in roles.items() if role == "parameter"]
    return {
        "source": summary_label([run.attrs["source"] for run in runs]),
        "format": ", ".join(dict.fromkeys(run.encoding.get(FORMAT, "xarray") for run in runs)),
        "fields": {str(name): _field([run.variables[name] for run in runs]) for name in first.data_vars},
        "axes": {dim: _extent(first[dim]) | _marks(first[dim]) for dim in space},
        "time": _extent(first["time"]) | {"origin": first["time"].attrs.get("origin")},
        "runs": [
            {
                "source": run.attrs["source"],
                "snapshots": run.sizes["time"],
                "start": float(run["time"].values[0]),
                "stop": float(run["time"].values[-1]),
                "shape": list(next(iter(run.data_vars.values())).shape[1:]),
                "parameters": {name: float(run[name]) for name in parameters},
            }
            for run in runs
        ],
        "parameters": {name: [float(run[name]) for run in runs] for name in parameters},
        "forcing": [name for name, role in roles.items() if role == "forcing"],
        "static": [name for name, role in roles.items() if role == "static"],
        "rates": {first[name].attrs["of"]: name for name, role in roles.items() if role == "rate"},
        "notes": list(dict.fromkeys(note for run in runs for note in run.attrs["notes"].splitlines())),
    }


def _field(variables: Sequence[xr.Variable]) -> dict[str, Any]:
    stored = not all(map(lazy.in_memory, variables))
    low, high = np.inf, -np.inf
    for variable in variables[:: max(1, len(variables) // 8) if stored else 1]:
        for block in probes(variable):
            values = np.abs(block) if block.dtype.kind == "c" else block
            finite = values[np.isfinite(values)]
            low, high = min(low, finite.min(initial=np.inf)), max(high, finite.max(initial=-np.inf))
    return {
        "dtype": variables[0].dtype.name,
        "units": variables[0].attrs.get("units"),
        "min": float(low),
        "max": float(high),
        "sampled": stored,
        "masked_points": variables[0].encoding.get(MASKED, (0,))[0],
    }


def _extent(coordinate: xr.DataArray) -> dict[str, Any]:
    values = coordinate.values
    steps = np.diff(values)
    return {
        "size": values.size,
        "start": float(values[0]),
        "stop": float(values[-1]),
        "step": float(steps.mean()) if steps.size and is_uniform(values) else None,
        "min_step": float(steps.min()) if steps.size else None,
        "max_step": float(steps.max()) if steps.size else None,
        "units": coordinate.attrs.get("units"),
    }


def _marks(coordinate: xr.DataArray) -> dict[str, bool | None]:
    attrs = coordinate.attrs
    return {
        key: bool(attrs[key]) if key in attrs else None for key in ("periodic", "cell_centred", "angular")
    }
