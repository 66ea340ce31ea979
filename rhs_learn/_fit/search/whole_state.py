"""Fitting the paper's global RandONet to pairs of whole states and their rates."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from scipy.interpolate import make_interp_spline

from rhs_learn._fit.runs import Run, Stretch, rate_name, spread_evenly, whole_runs
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._model.global_law import Family, GlobalLaw
from rhs_learn._model.quantities import spline_degree
from rhs_learn._operator import candidate_maps, fit_map

MAX_STATE = 4096
MAX_PAIRS = 6000
_MAX_RUN_VALUES = 2**26


def obstacle(runs: Sequence[Run], survey: Survey, wishes: Wishes) -> str | None:
    """Why a global model cannot be fitted to these runs, if it cannot."""
    size = runs[0].grid.size * len(survey.fields)
    if wishes.known or wishes.library or wishes.conserved:
        return "it takes no known=, library= or conserve="
    if size > MAX_STATE:
        return f"a state has {size:,} values, beyond its limit of {MAX_STATE:,}"
    if size * max(run.length for run in runs) > _MAX_RUN_VALUES:
        return f"a run has more than its limit of {_MAX_RUN_VALUES:,} values"
    if any(run.grid is not runs[0].grid for run in runs):
        return "the runs are on different grids"
    if survey.masked:
        return "the fields are masked"
    if runs[0].named("forcing"):
        return "it takes no forcing"
    return None


def global_candidates(
    runs: Sequence[Run], stretches: Sequence[Stretch], survey: Survey, seed: int
) -> list[GlobalLaw]:
    """Several branches, each at several strengths of regularisation."""
    states, rates, groups = _pairs(runs, stretches, survey, MAX_PAIRS)
    maps = candidate_maps(states, rates, groups=groups, seed=seed, stronger=(1.0, 1e1, 1e2, 1e4, 1e6))
    # The most accurate few, and a spread of the rest: a stiffer fit often makes the steadier trajectory.
    chosen = maps[:5] + [maps[5:][index] for index in spread_evenly(len(maps[5:]), 5)]
    family = Family.of(states)
    return [GlobalLaw(one, _scale(runs, survey), family) for one in chosen]


def refit_global(
    law: GlobalLaw, runs: Sequence[Run], survey: Survey, subsample: bool
) -> tuple[GlobalLaw, int]:
    """The same settings on all runs, and the number of snapshots that gave a pair."""
    most = MAX_PAIRS if subsample else sum(run.length for run in runs)
    states, rates, groups = _pairs(runs, whole_runs(runs), survey, most)
    network = fit_map(states, rates, groups=groups, **asdict(law.network.settings))
    return GlobalLaw(network, law.scale, Family.of(states)), len(states)


def _scale(runs: Sequence[Run], survey: Survey) -> np.ndarray:
    return np.repeat([survey.spreads[name] for name in survey.fields], runs[0].grid.size)


def _pairs(
    runs: Sequence[Run], stretches: Sequence[Stretch], survey: Survey, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    share = most / sum(stretch.length for stretch in stretches)
    states: list[np.ndarray] = []
    rates: list[np.ndarray] = []
    groups = []
    for stretch in stretches:
        run = stretch.of(runs)
        values = survey.errors.cleaned(run.load(), run.grid)[0]
        chosen = spread_evenly(run.length, max(2, int(share * run.length + 1e-9)))
        for name in survey.fields:
            if rate_name(name) not in values:
                spline = make_interp_spline(run.times, values[name], k=spline_degree(run.length, 7))
                values[rate_name(name)] = spline(run.times, nu=1)
        for stack, names in (states, survey.fields), (rates, map(rate_name, survey.fields)):
            stack.append(np.hstack([values[name][chosen].reshape(chosen.size, -1) for name in names]))
        groups.append(np.full(chosen.size, stretch.run))
    scale = _scale(runs, survey)
    return np.vstack(states) / scale, np.vstack(rates) / scale, np.concatenate(groups)
