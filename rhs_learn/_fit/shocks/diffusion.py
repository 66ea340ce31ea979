"""Telling a first-order scheme's diffusion from a law's."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_erosion

from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.held_out import Window
from rhs_learn._fit.search import Candidate
from rhs_learn._fit.shocks.fluxes import is_flux
from rhs_learn._fit.shocks.hearing import waves, waves_at_points
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._law.terms import Term

_SHARPENED, _UPWIND = 0.05, 0.55  # diffusivities over speed times spacing: upwinding gives up to a half
_ABOUT = 0.05  # in the same measure: how near a half it must be at every point, for a note
_LAX = 0.25  # how closely rows give a simulator's step
_ALIKE = 0.03  # of what a scheme adds to the rate, and of the change: long steps in time leave as much
_LIKE_UPWINDING = (
    "The diffusion is about what first-order upwinding adds on this grid: half the speed times the spacing. "
    "If the simulator is of that kind, the diffusion is its own and not the law's."
)


def is_curved(candidate: Candidate) -> bool:
    """Whether its speeds vary. At a constant one, a scheme's diffusion looks just like a true one."""
    fluxes = [part for part in candidate.parts if is_flux(part)]
    return any(sum(bool(one.orders) for one in getattr(part, "factors", ())) != 1 for part in fluxes)


def is_lax(candidate: Candidate, diffusivity: float) -> bool:
    """Whether the data show steps in time, and the diffusivity at which each takes the neighbours' mean."""
    step = max(one.stepping or 0.0 for one in candidate.estimates.values())
    return abs(2 * candidate.dimensions * diffusivity * step - 1) < _LAX


def may_show_a_scheme(smooth: Ruling) -> bool:
    """Whether an exact run's equation has the diffusion of a first-order scheme.

    That is plain in three-point differences. Where the speed varies, so does the diffusivity: a viscosity may
    add to it, or steps in time be blamed for its changes, and other terms make up for a wider stencil.
    """
    candidate, survey = smooth.winner.candidate, smooth.survey
    if not (candidate and survey.errors.pointwise) or survey.second_order or candidate.law.flow:
        return False
    terms = [part for part in candidate.parts if isinstance(part, Term)]
    varying = {one.order for one in terms if len(one.symbols) + bool(one.flux) > 1}
    stepped = any(one.stepping for one in candidate.estimates.values())
    uneven = 1 in varying and (2 in varying or stepped)
    if not (uneven or candidate.law.scheme == 2):
        return False
    speed, diffusivity = waves(candidate.law, smooth.windows[0])
    low, high = (
        _SHARPENED if uneven or 2 in varying else 1 - _UPWIND,
        np.inf if {1, 2} <= varying else _UPWIND,
    )
    return bool(speed) and (low * speed < diffusivity < high * speed or is_lax(candidate, diffusivity))


def notes_on_diffusion(smooth: Ruling) -> list[str]:
    """For a law that `may_show_a_scheme`, if it stands."""
    law = smooth.winner.law
    assert isinstance(law, Law)
    speeds, diffusivities = waves_at_points(law, smooth.windows[0])
    alike = np.linalg.norm(diffusivities - speeds / 2) < _ABOUT * np.linalg.norm(speeds)
    return [_LIKE_UPWINDING] * bool(alike)


def is_same_system(captured: Ruling, smooth: Ruling) -> bool:
    """Where waves run one way, upwinding gives the very rates of centred terms with a nonlinear diffusion.

    The held-out errors cannot show it, as the scheme's steps in time are the longer.
    """
    trial, other = captured.winner, smooth.winner.law
    if not (
        trial.candidate and is_curved(trial.candidate) and trial.within(_ALIKE) and isinstance(other, Law)
    ):
        return False
    law, window = trial.candidate.law, smooth.windows[0]
    if other.equations.keys() != law.equations.keys() or other.closure:
        return False
    own, centred, rival = (
        _inner_rates(one, window) for one in (law, replace(law, capturing=None, scheme=2), other)
    )
    return bool(np.sum((rival - own) ** 2) < _ALIKE**2 * np.sum((centred - own) ** 2))


def _inner_rates(law: Law, window: Window) -> np.ndarray:
    """At the window's end, away from the walls, where the two kinds of law differ."""
    grid, state = Grid(window.grid.axes), window.states[-1]
    rates = DiscreteLaw(law, grid, window.givens(grid)).rate(window.times[-1], filled(state).ravel())
    clear = binary_erosion(np.isfinite(state).all(axis=0), iterations=2)
    return rates.reshape(state.shape)[:, clear]
