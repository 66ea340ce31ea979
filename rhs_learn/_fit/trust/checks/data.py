"""Doubts that come from what the data lack."""

from collections.abc import Iterator

import numpy as np

from rhs_learn._fit.judge.trials import LOOSE
from rhs_learn._fit.rows import MANY_RUNS
from rhs_learn._fit.survey.boundaries import STILL
from rhs_learn._fit.trust.checks.contract import Fit
from rhs_learn._grid.geometry import LATITUDE
from rhs_learn._law.law import Block

_ACCURATE = 3e-3  # of the fields' change: a held-out error that proves the snapshots were enough
_JAGGED = 1.0  # mean squared second over first differences in space: a step gives 2, resolved waves little
_CLEAR = 20.0  # times the variance of noise, which alone gives first differences of 2
_PASSED_OVER = 0.05  # of the unweighted rate
_DROWNED = 0.85  # noise as a share of a field's spread
_PER_TERM = 3  # values for each term and one more, below which some choice of terms fits by chance
_CONSERVED = (
    "Save the conserved quantities, such as momentum and energy in place of velocity and pressure; or use a "
    "finer grid, or the times before the jump forms."
)
_FULL_SWEEP = 8  # values of a parameter that pin down a learned function of it


def rare_snapshots(fit: Fit) -> Iterator[str]:
    # Chaos amplifies the noise in a held-out start, but not in trajectories that were fitted with theirs.
    shot = (candidate := fit.winner.candidate) and candidate.walls and candidate.explained
    if (
        fit.survey.coarse
        and not fit.winner.within(LOOSE if shot or fit.closure or fit.winner.captured else _ACCURATE)
        and not any(jumps(fit))
    ):
        yield (
            "The snapshots are too far apart in time: each differs so much from the next that no law was "
            "found that leads from one to the other. Save the simulation several times more often."
        )


def _jumps_in_time(fit: Fit) -> Iterator[str]:
    """Weights pass over a jump. A short exact law holds there all the same, but another need not."""
    candidate = fit.winner.candidate
    if not candidate or (candidate.explained and candidate.law.closed_form):
        return
    exact = [one for one in fit.estimates.values() if one.rows.systematic]
    if any(one.plain_misfit > max(_PASSED_OVER, _CLEAR * one.misfit) for one in exact):
        yield (
            "The fields jump between some snapshots, and the law holds only for the slow phases between. "
            "Save the fast phases too, as at the solver's own steps."
        )


def jumps(fit: Fit) -> Iterator[str]:
    if not fit.axes:
        yield from _jumps_in_time(fit)
    if fit.winner.within(_ACCURATE) or fit.closure or fit.winner.captured:
        return
    if fit.survey.jumps and len(fit.estimates) > 1 and fit.winner.poor and not fit.survey.coarse:
        yield f"The fields have steep fronts, and no conservation law was found for them. {_CONSERVED}"
        return
    values = fit.sample.held_out[0].of(fit.sample.runs).load()
    for name, level in fit.survey.errors.levels.items():
        for index, axis in enumerate(fit.axes):
            first, second = (np.nanmean(np.diff(values[name], n, 1 + index) ** 2) for n in (1, 2))
            if (
                second > _JAGGED * first
                and first > _CLEAR * level**2 + (STILL * fit.survey.spreads[name]) ** 2
            ):
                yield (
                    f"{name} jumps from one point to the next along {axis}, as at a shock, where "
                    f"derivatives have no meaning, and no conservation law was found. {_CONSERVED}"
                )
                break


def drowned_fields(fit: Fit) -> Iterator[str]:
    for name, level in fit.survey.errors.levels.items():
        if level > _DROWNED * fit.survey.spreads[name]:
            yield f"{name} is almost pure noise: neighbouring values in time and space are unrelated."


def few_runs(fit: Fit) -> Iterator[str]:
    if not (fit.estimates or fit.closure) and len(fit.sample.runs) < MANY_RUNS:
        yield (
            f"A global model needs many varied runs, and was given {len(fit.sample.runs)}: it will not carry "
            "over to other initial states. Use method='local', or add runs."
        )


def few_values(fit: Fit) -> Iterator[str]:
    """With no space axis, an interval between snapshots gives each equation a single number to fit."""
    intervals = sum(run.length - 1 for run in fit.sample.runs)
    terms = max((len(one.parts) for one in fit.estimates.values()), default=0)
    if not fit.axes and intervals < _PER_TERM * (terms + 1):
        yield (
            f"The data hold so few steps in time ({intervals}) that many laws would fit as well. Add "
            "snapshots or runs."
        )


def sparse_sweep(fit: Fit) -> Iterator[str]:
    blocks = [part for one in fit.estimates.values() for part in one.parts if isinstance(part, Block)]
    inputs = {symbol.name for block in blocks for symbol in block.features.inputs}
    inputs.update(fit.closure.parameters if fit.closure else ())
    for name in sorted(inputs.intersection(fit.sample.runs[0].named("parameter"))):
        if (count := len({float(run.data[name]) for run in fit.sample.runs})) < _FULL_SWEEP:
            yield (
                f"The law is a learned function of {name}, known at only {count} values, and nothing tests "
                "it between them. Add runs at more values, or offer the form with library=."
            )


def untested_axes(fit: Fit) -> Iterator[str]:
    for index, axis in enumerate(fit.axes if fit.estimates or fit.closure else ()):
        values, spreads = fit.sample.segments[0].values, fit.survey.spreads
        if all(np.ptp(values[name], axis=index + 1).max() <= STILL * spreads[name] for name in spreads):
            yield f"The fields do not vary along {axis}, so the law cannot know of derivatives along it."


def angular_axes(fit: Fit) -> Iterator[str]:
    flat = not any(axis.role == LATITUDE for axis in fit.winner.walls.grid.axes)
    angular = [name for name in fit.axes if fit.sample.runs[0].data[name].attrs.get("angular")]
    if flat and angular:
        yield (
            f"Longitude and latitude ({', '.join(angular)}) are not Cartesian, and the law has no terms of "
            "the globe's curvature: it holds only in degrees, near these latitudes."
        )
