"""Doubts that come from integrating the law."""

from collections.abc import Iterator

from rhs_learn._fit.judge.trials import LOOSE, SMALL
from rhs_learn._fit.trust.checks.contract import Fit
from rhs_learn._fit.walls import COAST
from rhs_learn._grid.geometry import pole_wall
from rhs_learn._law.clock import learns_time

_LONGER = 10.0  # times the held-out error: what a whole run may gather
_SENSITIVE = 0.1  # of that run's error: if a start that is off by the held-out error gives more, it is chaos
_SCHEMES, _WORN = 0.03, 3.0  # the error by which schemes differ; and `_LONGER` for a conservation law
_HARMLESS_WALL = 2e-3  # of their change


def poor(fit: Fit) -> Iterator[str]:
    winner, verdict = fit.winner, fit.winner.verdict
    if verdict.failure:
        yield f"A held-out window could not be integrated: {verdict.failure}. Do not predict with this model."
    elif winner.poor:
        yield (
            "Held-out windows are predicted badly: the error is "
            f"{verdict.error / max(verdict.change, 1e-3 * verdict.error):.0%} of how much the fields change "
            "in them. A field, forcing or boundary condition may be missing, or the data too coarse."
        )


def ill_posed(fit: Fit) -> Iterator[str]:
    if fit.winner.ill_posed:
        yield (
            "The law is ill-posed: at some training states the shortest waves grow fastest, as under "
            "negative diffusion, so integration amplifies round-off, the more so on finer grids."
        )


def unexplained_walls(fit: Fit) -> Iterator[str]:
    ends = dict.fromkeys(key[1:] for key in fit.winner.walls.unexplained)
    for axis, side in () if fit.winner.within(_HARMLESS_WALL) else ends:
        place = (
            "the edge of the mask"
            if axis == COAST
            else f"the {('low', 'high')[side]} end of {fit.axes[axis]}"
        )
        if axis != COAST and pole_wall("neumann", fit.winner.walls.grid.axes[axis], side):
            yield (
                f"The law misses the rates beside the pole at {place}. No rows are fitted there, so a source "
                "or a coefficient that depends on position is only extrapolated. Expect errors there."
            )
        else:
            yield f"No fixed value or slope explains {place}; the condition there may be of another kind."


def unrepeatable(fit: Fit) -> Iterator[str]:
    """A law that passes short windows may still lose a whole run, above all through its walls."""
    grid, held_out = fit.winner.walls.grid, fit.winner.verdict
    close = not (candidate := fit.winner.candidate) or (candidate.short and candidate.left_over < SMALL)
    sound = close and not (grid.walls or grid.coasts or (candidate and learns_time(candidate.law)))
    # A single point may be chaotic, and nothing averages the noise in its start.
    if (sound and not fit.winner.captured) or not grid.axes or not fit.winner.within(LOOSE):
        return
    for whole, twin in fit.replays():
        allowed = _LONGER * held_out.error + 3 * whole.floor + SMALL
        if fit.winner.captured:  # shocks wear errors down, so only a wrong law or scheme gathers them
            allowed = max(_SCHEMES, _WORN * held_out.error)
        if whole.failure or (
            whole.error > allowed and (fit.winner.captured or twin() < _SENSITIVE * whole.error)
        ):
            suspects = "A wall, a term or the scheme" if fit.winner.captured else "A wall or a term"
            outcome = whole.failure or f"the error is {whole.error:.1%} of the fields' spread"
            yield f"A whole training run cannot be repeated: {outcome}. {suspects} may be wrong."
            return
