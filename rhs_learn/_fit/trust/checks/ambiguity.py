"""Doubts that the data single out the law."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rhs_learn._fit.judge.trials import GOOD, LOOSE
from rhs_learn._fit.rows import Segment
from rhs_learn._fit.rows.robust import EXACT
from rhs_learn._fit.search import Candidate, Estimate, shortlisted
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.trust.checks.contract import Fit
from rhs_learn._grid.grid import Grid
from rhs_learn._law.clock import TIME
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.placing import Given
from rhs_learn._law.terms import Term, reciprocal
from rhs_learn._law.text import expanded_terms
from rhs_learn._law.transforms import Multiplier

_MOST_TERMS = 8  # a longer equation is an approximation, whose single terms mean little
_DIFFERENT = 0.2  # of the rate at an unseen state
_LONGER, _LONGER_THAN_DRIFT = 0.4, 2.6  # in terms, for a rival; a drifting wave is what longer laws give too
_STATES = 64  # drawn at random, where each is a single point
_SAME_FRONTS = 10.0  # the factor within which a rival's unweighted misfit must stay


def indistinct(fit: Fit) -> Iterator[str]:
    """Whether another equation fits the data as well, yet acts differently on other states of their range."""
    if not (candidate := fit.winner.candidate):
        return
    # A learned function hides an ambiguity that the short equation behind it shows.
    if not candidate.law.closed_form and (short := shortlisted(fit.plain)[0]).explained:
        candidate = short
    law, (grid, givens, state) = candidate.law, _unseen_state(fit.sample.segments[0], fit.survey)
    if any(isinstance(part, Multiplier) for part in candidate.parts):  # it acts on Fourier modes
        grid = Grid(tuple(replace(axis, periodic=True) for axis in grid.axes))

    def rate(name: str, estimate: Estimate) -> np.ndarray:
        changed = replace(law, equations={**law.equations, name: estimate.equation()}, scheme=4)
        rates = DiscreteLaw(changed, grid, givens).rate(0.0, state)
        inner: tuple = (..., *(slice(n // 5, -(n // 5)) for n in grid.shape))
        return rates.reshape(len(law.equations), -1, *grid.shape)[fit.survey.fields.index(name)][inner]

    def differs(name: str, rival: Estimate, ours: Estimate) -> bool:
        own = rate(name, ours)
        return bool(np.linalg.norm(rate(name, rival) - own) > _DIFFERENT * np.linalg.norm(own))

    cause = "a single mode or travelling wave" if fit.axes else "variables that keep a fixed relation"
    for name, ours in candidate.estimates.items():
        terms = [part for part in ours.parts if isinstance(part, Term)]
        # On few modes a coarse stencil's error can break a tie that the finest scheme shows.
        finest = [one for one in fit.plain[:1] if one.explained and one.estimates[name].parts == ours.parts]
        for term in terms if ours.left_over < LOOSE and len(terms) <= _MOST_TERMS else ():
            rivals = (_rival(one, name, term) for one in dict.fromkeys([candidate, *finest]))
            if rival := next((one for one in rivals if one and differs(name, one, ours)), None):
                other = ", ".join(map(fit.notation.term, expanded_terms(rival.equation())))
                yield (
                    f"Terms cannot be told apart: an equation for {name} with {other or 'no term at all'} "
                    f"fits the data as well as one with {fit.notation.term(term)}, as happens with {cause}. "
                    "Add a run from another state."
                )
                break


def unclear_walls(fit: Fit) -> Iterator[str]:
    for axis, side in dict.fromkeys(key[1:] for key in fit.winner.walls.unclear):
        yield (
            f"Noise hides whether the {('low', 'high')[side]} end of {fit.axes[axis]} has a fixed value, "
            "a fixed slope or a Robin condition, and of what strength, which matters from other states. Say "
            "which with boundaries=, or add a run in which the field changes more there."
        )


def mere_translation(fit: Fit) -> Iterator[str]:
    """Whether the law says more than that the fields drift, although under some scheme drifting fits."""
    exact = [one for one in fit.plain if one.plain_misfit < GOOD and one.misfit < EXACT]
    if any(all(map(_drifts, one.estimates.values())) for one in exact) and not all(
        map(_drifts, fit.estimates.values())
    ):
        yield (
            "Terms cannot be told apart: the data are a single travelling wave, which many equations share. "
            "Add a run from another state."
        )


def _drifts(estimate: Estimate) -> bool:
    """Whether the equation is advection at a constant velocity, and nothing else."""
    own = [estimate.rows.target.field]
    return all(
        isinstance(part, Term) and part.order == 1 and [one.name for one in part.factors] == own
        for part in estimate.parts
    )


def _rival(candidate: Candidate, name: str, term: Term) -> Estimate | None:
    """The best equation without a term, if it fits as well."""
    search, ours = candidate.searches[name], candidate.estimates[name]
    rival = search.best_without(
        ours, [one for one in search.terms if one.expanded().keys() & term.expanded()]
    )
    # More terms may fit better still, and hide a rival that is as short.
    while rival.prior is None and rival.columns and ours.rows.as_good(rival.squares, ours.squares):
        if _fits_as_well(rival, ours):
            return rival
        fewer = (search.fit([one for one in rival.columns if one != gone]) for gone in rival.columns)
        rival = min(fewer, key=lambda one: one.squares)
    return rival if _fits_as_well(rival, ours) else None


def _fits_as_well(rival: Estimate, ours: Estimate) -> bool:
    short = rival.cost <= ours.cost + (_LONGER_THAN_DRIFT if _drifts(ours) else _LONGER)
    close = ours.rows.as_good(rival.squares, ours.squares)
    return short and close and rival.plain_misfit < max(_SAME_FRONTS * ours.plain_misfit, EXACT)


def _unseen_state(segment: Segment, survey: Survey) -> tuple[Grid, dict[str, Given], np.ndarray]:
    """Random waves with the range and about the length scale of the training states; or random points."""
    grid = Grid(segment.grid.axes)
    # A law that is not local feels a jump at a periodic seam everywhere, so there the waves must fit.
    slowest, periodic = 2 * np.pi / np.array(grid.shape), [axis.periodic for axis in grid.axes]

    def fitting(steps: np.ndarray) -> np.ndarray:
        return np.where(periodic, slowest * np.maximum(1, np.round(steps / slowest)), steps)

    rng, values, cells, fields = np.random.default_rng(0), segment.values, np.indices(grid.shape).T, []
    for name, spread in survey.spreads.items():
        if not grid.axes:
            fields.append(rng.uniform(*survey.ranges[name], _STATES))
            continue
        slopes = [np.std(np.diff(values[name], axis=1 + index)) / spread for index in range(len(grid.axes))]
        typical = np.clip(slopes, 6 / np.array(grid.shape), 0.5)
        phases = [
            cells @ fitting(typical * rng.uniform(0.4, 2.0, typical.size)) + rng.uniform(0, 7)
            for _ in range(6)
        ]
        waves = np.cos(phases).sum(axis=0).T
        fields.append(np.interp(waves, (waves.min(), waves.max()), survey.ranges[name]).ravel())
    givens: dict[str, Given] = {name: one[0] for name, one in values.items() if name not in survey.fields}
    givens[TIME.name] = float(np.median(values[TIME.name]))
    for name in [name for name in givens if reciprocal(name) in givens]:
        between = float(np.dot(survey.ranges[name], (0.63, 0.37)))
        givens |= {name: between, reciprocal(name): 1 / between if between else 0.0}
    return grid, givens, np.concatenate(fields)
