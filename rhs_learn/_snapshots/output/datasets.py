"""Runs as xarray Datasets, singly or stacked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy, names
from rhs_learn._snapshots.core.run import Run, summary_label
from rhs_learn._snapshots.sources import FORMAT, PATHS


def as_dataset(
    run: Run, labels: Mapping[str, Any] | None = None, time_attrs: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """A run as a Dataset, with `labels` as its run coordinate."""
    paths = tuple(map(str, run.paths))
    # The time coordinate carries the paths too, since arithmetic drops a Dataset's encoding.
    time = xr.Variable(
        "time",
        run.times,
        {
            **run.reference,
            **(time_attrs or {}),
            names.MARK: "time",
            names.FIELDS: "\n".join(sorted({*run.own, *run.fields})),
        },
        {PATHS: paths},
    )
    if labels is None:
        labels = {} if run.tag is None else {"run": run.tag}
    notes = "\n".join(dict.fromkeys(" ".join(note.split()) for note in run.notes))
    data = xr.Dataset(
        run.fields,
        {**labels, "time": time, **run.axes, **run.extras},
        {**run.attrs, "source": run.label, "notes": notes},
    )
    data.encoding = {PATHS: paths, FORMAT: run.format}
    return data


def stacked(runs: Sequence[Run]) -> xr.Dataset:
    """Runs on one grid along a dimension "run", on the union of their times."""
    first = runs[0]
    for run in runs:
        if not run.shares_grid(first):
            raise run.error(
                f"its grid differs from that of {first.label}, so they cannot form one Dataset. "
                "Pass the list of runs to fit, which accepts different grids, or open them one by one."
            )
    times, positions = _union([run.times for run in runs])

    def stack(variables: Sequence[xr.Variable]) -> xr.Variable:
        order = {"time": times.size} | {dim: axis.size for dim, axis in first.axes.items()}
        sizes = {"run": 1} | {d: n for d, n in order.items() if any(d in v.dims for v in variables)}
        spread = [
            lazy.padded(variable, "time", rows, times.size) if "time" in variable.dims else variable
            for variable, rows in zip(variables, positions, strict=True)
        ]
        return lazy.joined([lazy.arranged(variable, sizes) for variable in spread], "run")

    shared = [name for name in first.extras if all(name in run.extras for run in runs)]
    tags = [run.tag for run in runs]
    usable = None not in tags and len(set(tags)) == len(tags) and len(set(map(type, tags))) == 1
    whole = replace(
        first,
        label=summary_label([run.member.label if run.member else run.label for run in runs]),
        paths=tuple(dict.fromkeys(path for run in runs for path in run.paths)),
        times=times,
        fields={name: stack([run.fields[name] for run in runs]) for name in first.fields},
        extras={name: stack([run.extras[name] for run in runs]) for name in shared},
        attrs={k: v for k, v in first.attrs.items() if all(run.attrs.get(k) == v for run in runs)},
        notes=tuple(note for run in runs for note in run.notes),
    )
    gaps = {names.GAPS: "all NaN"} if any(rows.size < times.size for rows in positions) else {}
    return as_dataset(whole, {"run": tags if usable else np.arange(len(runs))}, gaps)


def _union(each: Sequence[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """All times, with those merged that differ by round-off, and where each run's times lie among them."""
    times = np.unique(np.concatenate(each))
    shortest = min(np.diff(own).min(initial=np.inf) for own in each)
    tolerance = min(2e-7 * np.abs(times).max(), 1e-3 * shortest)
    times = times[np.diff(times, prepend=-np.inf) > tolerance]
    return times, [np.searchsorted(times, own, side="right") - 1 for own in each]
