"""Doubts that come from integrating the law."""

from collections.abc import Iterator

from rhs_learn._fit.judge.trials import LOOSE
from rhs_learn._fit.trust.checks.contract import Fit

USELESS = 0.2  # of the fields' change
_SMALL = 5e-3  # of their spread: an error below this is poor only if it is useless
_HARMLESS_WALL = 2e-3  # of their change


def poor(fit: Fit) -> Iterator[str]:
    winner, verdict = fit.winner, fit.winner.verdict
    if verdict is None:
        if not winner.within(LOOSE) and fit.survey.errors.pointwise:
            yield "The law explains the masked data badly. A field may be missing, or the data too coarse."
    elif verdict.failure:
        yield f"A held-out window could not be integrated: {verdict.failure}. Do not predict with this model."
    elif not winner.within(max(LOOSE, min(USELESS, _SMALL / (verdict.change or 1.0)))):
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
        yield (
            f"No fixed value or slope explains the {('low', 'high')[side]} end of {fit.axes[axis]}; the "
            "condition there may change in time or be of another kind."
        )
