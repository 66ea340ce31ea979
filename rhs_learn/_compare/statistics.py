"""Spectra and distributions, by which runs are compared once chaos has parted their trajectories.

Each is found for four parts: the prediction's two halves in time, and the truth's.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rhs_learn._compare.spectra import Segments, Shells, Waves
from rhs_learn._snapshots.core.coordinates import is_uniform
from rhs_learn._snapshots.core.lazy import as_slice
from rhs_learn._snapshots.core.run import lines_along
from rhs_learn._snapshots.core.units import unit_of, units_differ

SOURCES = ("prediction", "truth")
_BLOCK_VALUES = 2**20
# Beyond this many values in a field, a share of its snapshots keeps the cost below that of the errors.
_ALL_VALUES, _SHARE = 2**19, 1 / 16
_SORTED_VALUES = 2**16
_QUANTILES = 2**12
_BINS = 48
_ROUND_OFF = 1e-13

Snapshots = list[tuple[tuple[int, ...], np.ndarray, np.ndarray]]  # each run's index, and its halves' rows


@dataclass(frozen=True)
class _Gathered:
    """Of one field over its `scale`: summed spectra (source, half, k), their `counts` (half,), and values."""

    scale: float
    power: np.ndarray
    counts: np.ndarray
    values: list[np.ndarray]  # for each half, (source, n)


def statistics(
    prediction: xr.Dataset, truth: xr.Dataset, space: Sequence[str], present: np.ndarray
) -> xr.Dataset:
    """The statistics that `compare` describes. `present` marks the truth's snapshots, ([run,] time)."""
    points = math.prod(truth.sizes[dim] for dim in space)
    snapshots = _chosen(present, points)
    times = truth["time"].values
    used = sum(early.size + late.size for _, early, late in snapshots)
    notes = [f"The statistics are of {used} of the {present.sum()} snapshots."] * bool(used < present.sum())
    basis: Shells | Segments
    with np.errstate(all="ignore"):  # a prediction that is far off may overflow
        if space:
            run = max((index for index, *_ in snapshots), key=lambda index: present[index].sum())
            fields = [truth.variables[name][run][as_slice(np.flatnonzero(present[run]))] for name in truth]
            basis = Shells(
                tuple(Waves.of(truth[dim], [lines_along(v, dim) for v in fields]) for dim in space)
            )
            along = xr.Variable("wavenumber", basis.wavenumbers, _per(truth, space, "rad"))
            notes += [
                f"For the spectra, {dim!r} is interpolated to even points."
                for dim in space
                if not is_uniform(truth[dim].values)
            ]
        else:
            basis = Segments.of([times[present[index]] for index, *_ in snapshots])
            along = xr.Variable("frequency", basis.frequencies, _per(truth, ["time"], "cycles"))
        share = min(1.0, _SORTED_VALUES / max(used * points, 1))
        each = [
            _gather([data.variables[name] for data in (prediction, truth)], times, snapshots, basis, share)
            for name in truth
        ]
        spectra, *spectral = map(np.array, zip(*map(_spectra, each), strict=True))
        values, densities, *distances = map(np.array, zip(*map(_distributions, each), strict=True))
    moduli = [str(name) for name, one in truth.items() if one.dtype.kind == "c"]
    notes += [f"The distribution of {name!r} is that of its modulus." for name in moduli]
    (dim,) = along.dims
    return xr.Dataset(
        {
            "spectrum": (("field", "source", dim), spectra, {"comment": "\n".join(notes)}),
            "spectrum_distance": ("field", spectral[0]),
            "spectrum_halves": ("field", spectral[1]),
            "distribution": (("field", "source", "bin"), densities),
            "distribution_distance": ("field", distances[0]),
            "distribution_halves": ("field", distances[1]),
        },
        {
            "source": list(SOURCES),
            dim: along,
            "value": (("field", "bin"), values, {"moduli": "\n".join(moduli)}),
        },
    )


def _chosen(present: np.ndarray, points: int) -> Snapshots:
    """All snapshots, or a random one from each of equal stretches, so that no cycle is sampled in step."""
    share = 1.0 if points == 1 else min(1.0, max(_SHARE, _ALL_VALUES / (points * max(present.sum(), 1))))
    rng = np.random.default_rng(0)

    def some(rows: np.ndarray) -> np.ndarray:
        edges = np.linspace(0, rows.size, math.ceil(share * rows.size) + 1).round().astype(int)
        return rows[rng.integers(edges[:-1], edges[1:])]

    halves = {run: np.array_split(np.flatnonzero(present[run]), 2) for run in np.ndindex(present.shape[:-1])}
    return [(run, some(early), some(late)) for run, (early, late) in halves.items()]


def _gather(
    sides: Sequence[xr.Variable],
    times: np.ndarray,
    snapshots: Snapshots,
    basis: Shells | Segments,
    share: float,
) -> _Gathered:
    size = (basis.wavenumbers if isinstance(basis, Shells) else basis.frequencies).size
    power, counts = np.zeros((2, 2, size)), np.zeros(2)
    values: list[list[np.ndarray]] = [[np.empty((2, 0))], [np.empty((2, 0))]]
    rng, scale = np.random.default_rng(0), 0.0
    for run, *halves in snapshots:
        for half, rows, block in _blocks([side[run] for side in sides], halves, isinstance(basis, Segments)):
            # Squares are taken of values near 1, so that none overflows or vanishes.
            scale = scale or float(np.fmax.reduce(np.abs(block[1]), axis=None, initial=0))
            scaled = block / (scale or 1)
            for side in range(2):
                if isinstance(basis, Shells):
                    power[side, half] += basis.power(scaled[side])
                    counts[half] += side * rows.size
                else:
                    mean = sides[side][run].values[np.concatenate(halves)].mean() / (scale or 1)
                    summed, segments = basis.power(scaled[side] - mean, times[rows])
                    power[side, half] += summed
                    counts[half] += side * segments
            flat = scaled.reshape(2, -1)
            if share < 1:
                flat = flat[:, rng.integers(flat.shape[1], size=math.ceil(share * flat.shape[1]))]
            flat = flat[:, ~np.isnan(flat[1])]
            values[half].append(np.abs(flat) if sides[1].dtype.kind == "c" else flat.real)
    return _Gathered(scale or 1, power, counts, [np.concatenate(parts, axis=1) for parts in values])


def _blocks(
    sides: Sequence[xr.Variable], halves: Sequence[np.ndarray], whole: bool
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """A half's number, some of its rows, and their values (source, time, *space) with the truth's mask."""
    step = sides[1].shape[0] if whole else max(1, _BLOCK_VALUES // math.prod(sides[1].shape[1:]))
    for half, rows in enumerate(halves):
        for start in range(0, rows.size, step):
            part = rows[start : start + step]
            block = np.stack([side[as_slice(part)].values for side in sides])
            block = block.astype(np.promote_types(block.dtype, float), copy=False)
            block[0, np.isnan(block[1])] = np.nan
            yield half, part, block


def _spectra(one: _Gathered) -> tuple[np.ndarray, float, float]:
    """Both spectra, their distance, and that of the truth's halves."""
    ours, theirs = spectra = one.power.sum(1) / one.counts.sum()
    early, late = one.power[1] / one.counts[:, None]
    if not theirs.size:
        return spectra, math.nan, math.nan
    gaps = (
        _share(np.abs(a - b).sum(), theirs.sum(), _ROUND_OFF**2) for a, b in ((ours, theirs), (early, late))
    )
    return spectra * one.scale * one.scale, next(gaps), next(gaps)


def _distributions(one: _Gathered) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The bins' centres, both densities, their distance, and that of the truth's halves."""
    ours, theirs = np.sort(np.concatenate(one.values, axis=1))
    if not theirs.size:
        return np.full(_BINS, np.nan), np.full((2, _BINS), np.nan), math.nan, math.nan
    # A prediction that is far off must not squeeze the truth into one bin.
    span = max(theirs[-1] - theirs[0], 1e4 * _ROUND_OFF * max(abs(theirs[0]), 1))
    low = np.clip(ours[0], theirs[0] - span, theirs[0])
    edges = np.linspace(low, np.clip(ours[-1], theirs[0] + span, theirs[-1] + span), _BINS + 1)
    edges[-1] = max(edges[-1], theirs[-1])
    counts = np.array([np.histogram(values, edges)[0] for values in (ours, theirs)])
    halves = math.nan
    if all(values.size for values in one.values):
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        early, late = (np.sort(values[1])[(levels * values.shape[1]).astype(int)] for values in one.values)
        halves = _share(np.abs(early - late).mean(), theirs.std(), _ROUND_OFF)
    return (
        (edges[1:] + edges[:-1]) / 2 * one.scale,
        counts / theirs.size / np.diff(edges) / one.scale,
        _share(np.abs(ours - theirs).mean(), theirs.std(), _ROUND_OFF),
        halves,
    )


def _share(gap: float, size: float, round_off: float) -> float:
    """The gap over the size, where round-off in a uniform field is neither."""
    return 0.0 if gap <= round_off else float(np.divide(gap, 0 if size <= round_off else size))


def _per(data: xr.Dataset, dims: Sequence[str], counted: str) -> dict[str, str]:
    units = [unit_of(data[dim].attrs) or "" for dim in dims]
    known = all(one and not units_differ(one, units[0]) for one in units)
    return (
        {"units": f"{counted}/({units[0]})" if " " in units[0] else f"{counted}/{units[0]}"} if known else {}
    )
