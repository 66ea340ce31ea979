"""Judging trial walls by one run's evidence, and tuning their numbers to it."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from rhs_learn._budget import checkpoint
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.survey.boundaries import STILL, wall_scale
from rhs_learn._fit.walls.evidence import Evidence
from rhs_learn._grid.derivatives import reach_on
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.transfer import filled, mask_of
from rhs_learn._grid.walls import Wall, observed_value
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law

COAST = -1  # in place of an axis in a key, for the edge of the mask
BETTER = 0.6  # how much a less usual condition must lower the residual
_DEPTH = 3  # layers of points in which a wall is judged
_REMEMBERED = 8  # residuals
_REACHED = 1e-4  # of the overall activity: less beside a wall says nothing about it
_SLIGHT = 0.01  # of a wall's activity: what a sound law may leave further in
POOR = 0.1  # of its activity: a wall that leaves more, beyond the floor, fails
_FLOORS, _NOISES = 10.0, 2.0  # that allowance, in residuals of the interior or in sizes of the noise


class Probe:
    """`resolution` is the share of a wall's scale to which the evidence shows its value."""

    def __init__(self, law: Law, evidence: Evidence, survey: Survey) -> None:
        self.law, self.survey, self.evidence, self.sharp = law, survey, evidence, not evidence.noise
        self.states, self.resolution = filled(evidence.states), 1e-3 if self.sharp else 0.05
        self.mask, self._rates = mask_of(evidence.states[0]), np.nan_to_num(evidence.activity)
        self._spreads = np.reshape(list(survey.spreads.values()), (-1, *[1] * (self.states.ndim - 2)))
        self._recent: deque[tuple[Grid, np.ndarray]] = deque(maxlen=_REMEMBERED)

    def activity(self, grid: Grid, key: WallKey) -> float:
        return _size(self._beside(self._rates, grid, key))

    def samples(self, grid: Grid, key: WallKey) -> int:
        return self._beside(self._rates, grid, key).size

    def reaches(self, grid: Grid, key: WallKey) -> bool:
        return self.activity(grid, key) > _REACHED * np.sqrt(np.mean((self._rates / self._spreads) ** 2))

    def is_still(self, grid: Grid, key: WallKey) -> bool:
        """Whether the end node never moves."""
        rates = np.abs(self._rates[:, self.survey.fields.index(key[0])])
        return bool(rates[grid.edge(key[1], key[2])].max() <= STILL * rates.max())

    def is_poor(self, grid: Grid, key: WallKey, share: float = POOR) -> bool:
        size, floor = self.judge(grid, key)
        return size > share * self.activity(grid, key) + (_FLOORS if self.sharp else _NOISES) * floor

    def judge(self, grid: Grid, key: WallKey) -> tuple[float, float]:
        """The residual beside a wall, and the level below which it cannot be told from the interior's."""
        residual = self._residual(grid)
        inner: tuple = (..., *(slice(size // 4, size - size // 4) for size in grid.shape))
        sizes = np.abs(np.nan_to_num(residual / self._spreads)[inner])
        floor = np.median(sizes[sizes > 0]) if sizes.any() else 0.0
        floor += STILL * np.abs(self._rates / self._spreads).max()
        return _size(self._beside(residual, grid, key)), float(
            floor
        ) if self.sharp else 1.5 * self.evidence.noise

    def further_in(self, grid: Grid, key: WallKey) -> float:
        """The residual just beyond a wall's reach, as from a simulator's steps, which no wall can beat.

        It is 0 where it says nothing: an integration carries a wall's error inwards, and a poor law hides it.
        """
        if key[1] == COAST or not self.sharp or self.survey.rare:
            return 0.0
        reach = reach_on(grid.axes[key[1]], self.law.scheme)
        if 2 * (2 * reach + _DEPTH) > grid.shape[key[1]]:
            return 0.0
        size = _size(self._beside(self._residual(grid), grid, key, 2 * reach))
        return size if size < _SLIGHT * self.activity(grid, key) else 0.0

    def tuned(self, grid: Grid, key: WallKey, wall: Wall, free: Sequence[str]) -> tuple[Wall, float, float]:
        """The wall with its `free` numbers fitted, and `judge`'s figures.

        A lone value is the simplest that fits: zero, a number, or a profile along the wall.
        """

        def beside(trial: Wall) -> np.ndarray:
            return self._beside(self._residual(with_wall(grid, key, trial)), grid, key)

        if free:
            wall, steps = self._first_guess(grid, key, wall, free)
            for _ in range(2 + 2 * ("transfer" in free)):
                old, wall = wall, _stepped(wall, steps, beside)
                moves = [np.abs(getattr(wall, one) - getattr(old, one)).max() / steps[one] for one in free]
                if not self.sharp and max(moves) < 1:
                    break
        if list(free) != ["value"]:
            return wall, *self.judge(with_wall(grid, key, wall), key)
        value, best = np.asarray(wall.value), (wall, np.inf, 0.0)
        options: list[float | np.ndarray] = [0.0, float(np.median(value)), value]
        for option in options[: 2 + bool(value.ndim)]:
            size, floor = self.judge(with_wall(grid, key, replace(wall, value=option)), key)
            if size < BETTER * best[1]:
                best = (replace(wall, value=option), size, floor)
            if best[1] <= floor:
                break
        return best

    def outflow(self, grid: Grid, key: WallKey) -> tuple[bool, bool]:
        """Whether all waves leave through this end, and whether the law is only of first order across it."""
        _, axis, side = key
        system, count = DiscreteLaw(self.law, Grid(grid.axes), self.evidence.givens), len(self.survey.fields)
        linear = system.linearisation(0.0, self.states.swapaxes(0, 1).ravel())
        speeds = np.zeros((self.states[:, 0][grid.edge(axis, side)].size, count, count))
        for (equation, field, orders), values in linear.items():
            if sum(orders) == orders[axis] == 1:
                speeds[:, equation, field] = values.reshape(-1, *grid.shape)[grid.edge(axis, side)].ravel()
        outward = np.linalg.eigvals(speeds).real * (-1 if side else 1)
        leaves = outward.max() > 0 and outward.min() >= -POOR * self.resolution * outward.max()
        return bool(leaves), all(orders[axis] <= 1 for _, _, orders in linear)

    def _residual(self, grid: Grid) -> np.ndarray:
        """Under noise each is an integration, and the walls that stand are asked about again and again."""
        for known, residual in self._recent:
            if _members(known) == _members(grid):
                return residual
        checkpoint()
        self._recent.append((grid, residual := self.evidence.residual(grid)))
        return residual

    def _first_guess(
        self, grid: Grid, key: WallKey, wall: Wall, free: Sequence[str]
    ) -> tuple[Wall, dict[str, float]]:
        """A start from what the snapshots show at the wall, and small steps for its numbers."""
        name, index, side = key
        values, small = self.states[:, self.survey.fields.index(name)], 0.1 * self.resolution
        if index == COAST:
            return replace(wall, value=float(values[:, self._shore()].mean())), {
                "value": small * self.survey.spreads[name]
            }
        axis, lines = grid.axes[index], np.moveaxis(values, index + 1, -1)
        scale = wall_scale(self.survey, axis, name, wall)
        steps = {"value": small * scale, "transfer": small * 10 / float(np.ptp(axis.points))}
        if wall.driver:
            steps["gain"] = small * scale / (np.ptp(self.survey.ranges[wall.driver]) or 1.0)
        if "transfer" in free:  # that of a rod whose two resistances, inside and at the wall, are equal
            wall = replace(wall, transfer=1 / float(np.ptp(axis.points)))
        value = observed_value(wall, axis.points, side, lines, 3).mean(axis=0) * (
            "value" in free and not wall.driver
        )
        value = value if list(free) == ["value"] else float(value.mean())
        return replace(wall, value=value), {one: steps[one] for one in free}

    def _shore(self) -> np.ndarray:
        assert self.mask is not None
        return ndimage.binary_dilation(self.mask, iterations=_DEPTH - 1) & ~self.mask

    def _beside(self, values: np.ndarray, grid: Grid, key: WallKey, start: int = 0) -> np.ndarray:
        """Values near a wall in the equations that it enters, over their spreads, (samples, *wall)."""
        name, axis, side = key
        axes = range(len(grid.axes)) if axis == COAST else [axis]
        readers = [
            any(one.order_in(name, a, self.law.functions) for a in axes)
            for one in self.law.equations.values()
        ]
        readers = readers if any(readers) else [one == name for one in self.law.equations]
        scaled = (np.where(np.isnan(self.evidence.activity), 0.0, values) / self._spreads)[:, readers]
        if axis == COAST:
            return scaled[..., self._shore()].ravel()
        layers = np.array([scaled[grid.edge(axis, side, depth)] for depth in range(start, start + _DEPTH)])
        return layers.reshape(-1, *layers.shape[3:])


def with_wall(grid: Grid, key: WallKey, wall: Wall) -> Grid:
    return (
        replace(grid, coasts={**grid.coasts, key[0]: wall})
        if key[1] == COAST
        else grid.with_walls({key: wall})
    )


def _members(grid: Grid) -> list[int]:
    return [id(one) for one in (*grid.axes, *grid.walls.values(), *grid.coasts.values())]


def _stepped(wall: Wall, steps: dict[str, float], beside: Callable[[Wall], np.ndarray]) -> Wall:
    """One Gauss-Newton step. A lone value is fitted at each point along the wall, and more numbers to all."""
    base = beside(wall)
    slopes = [beside(replace(wall, **{one: getattr(wall, one) + step})) - base for one, step in steps.items()]
    if list(steps) == ["value"]:
        weight = np.sum(slopes[0] ** 2, axis=0)
        moves = [-np.sum(slopes[0] * base, axis=0) / (weight + 1e-12 * weight.max() + 1e-300)]
    else:
        matrix = np.nan_to_num(np.reshape(slopes, (len(steps), -1)).T)
        moves = np.linalg.lstsq(matrix, -np.nan_to_num(base).ravel(), rcond=1e-9)[0].tolist()
    changes = {
        one: getattr(wall, one) + step * move for (one, step), move in zip(steps.items(), moves, strict=True)
    }
    return replace(wall, **changes)


def _size(values: np.ndarray) -> float:
    """The root mean square of (samples, *wall), away from the corners, which belong to two walls."""
    margins = [min(_DEPTH, size // 4) for size in values.shape[1:]]
    inner = values[(slice(None), *(slice(one, -one or None) for one in margins))]
    return float(np.nan_to_num(np.sqrt(np.mean(inner**2)), nan=np.inf))
