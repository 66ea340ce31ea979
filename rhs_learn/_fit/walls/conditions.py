"""The conditions that are tried at one wall, from the simplest to one that follows the data."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from rhs_learn._fit.runs import Run
from rhs_learn._fit.survey.boundaries import KINDS
from rhs_learn._fit.walls.probe import BETTER, COAST, POOR, Probe, with_wall
from rhs_learn._grid.derivatives import accuracy_on
from rhs_learn._grid.driven import edge_name, edge_signals, following
from rhs_learn._grid.geometry import pole_wall
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.requests import Request
from rhs_learn._grid.walls import TIES, Wall

_ENOUGH = 1e-3  # of its activity: a wall that leaves less is not improved on by a richer kind
_RICHER = 0.1  # how much a kind with more numbers must lower the residual, where no noise sets a floor
_DRIFT = 3e-3  # of its activity: what a held node may leave; other kinds are far more sensitive
_SIMPLER = 0.1  # the complexity of a slope's history over the value's, for the slope to be what is driven
_SERIES = 2**20  # values read to compare the two

Tried = tuple[Wall, float, float]  # a wall, its residual, and the floor


def best_wall(probe: Probe, grid: Grid, key: WallKey, request: Request | None, run: Run | None) -> Wall:
    least = probe.further_in(grid, key) / BETTER

    def best_of(walls: Iterable[Wall], best: Tried, gain: float = BETTER) -> Tried:
        start = best[1] * gain
        for wall in (
            request.imposed_on(one) if request else one for one in walls if not request or request.allows(one)
        ):
            for free in _freedoms(wall, request):
                if best[1] > max(best[2], least):
                    tried = probe.tuned(grid, key, wall, free)
                    best = tried if tried[1] < min(BETTER * best[1], start) else best
        return best

    if key[1] == COAST:
        walls = [
            Wall("neumann", "face", 0.0, "mirror"),
            *(Wall("dirichlet", at, 0.0, "mirror") for at in ("face", "beyond")),
        ]
        return best_of(walls, (walls[0], np.inf, 0.0))[0]
    current, axis = grid.walls[key], grid.axes[key[1]]
    poles = [wall for kind in KINDS[::-1] if (wall := pole_wall(kind, axis, key[2]))]
    if poles and not request:
        return best_of(poles, (poles[0], np.inf, 0.0))[0]
    accuracy, still = accuracy_on(axis, probe.law.scheme), current.pinned and probe.is_still(grid, key)
    closures = _closures(accuracy, probe.sharp)
    best = best_of(
        [one for one in _fixed(current, closures, probe.sharp) if one.pinned or not still],
        (current, np.inf, 0.0),
    )
    if still or current.closure in TIES or best[1] < _ENOUGH * probe.activity(grid, key):
        return best[0]
    best = best_of(_richer(current, closures, run, probe.sharp), best, _RICHER if probe.sharp else BETTER)
    leaves, first_order = probe.outflow(grid, key)
    if request and request.kind != "driven":
        return best_of([Wall(degree=degree) for degree in (1, 2, 3)], best)[0]
    if leaves and not request:
        open_end = best_of([Wall(degree=degree) for degree in (1, 2, 3)], best)
        best = (
            open_end
            if first_order or not probe.is_poor(with_wall(grid, key, open_end[0]), key, 0.0)
            else best
        )
    share = _DRIFT if best[0].pinned and probe.sharp else POOR
    if best[0].kind == "robin" and not probe.sharp:  # its numbers mimic any slow drift, all but the noise
        share = 0.0
    if run and (request or probe.is_poor(with_wall(grid, key, best[0]), key, share)):
        return _followed(probe, grid, key, accuracy, run)
    return best[0]


def _freedoms(wall: Wall, request: Request | None) -> list[list[str]]:
    """The numbers to fit, fewest first: surroundings are often at zero, and a driver's gain one."""
    if (
        (request and request.value is not None)
        or wall.place is not None
        or not (wall.takes_value or wall.driver)
    ):
        return [[]]
    own = ["transfer"] * (wall.kind == "robin")
    if wall.driver:
        return [own, [*own, "gain"], [*own, "gain", "value"]]
    return [own, [*own, "value"]] if own else [["value"]]


def _closures(accuracy: int, sharp: bool) -> list[tuple[str, int]]:
    degrees = sorted({min(accuracy, 7), min(accuracy + 1, 8)}, reverse=True) if sharp else []
    return [("mirror", 2), *(("polynomial", degree) for degree in degrees)]


def _fixed(current: Wall, closures: Sequence[tuple[str, int]], sharp: bool) -> list[Wall]:
    """Fixed values and slopes, the likeliest first. Through noise, only the kind of wall shows."""
    if current.closure in TIES:
        return [current]
    kind = current.kind if current.kind in KINDS else KINDS[0]
    at = current.at if current.driver is None else "node"
    places = [(one, at) for one in sorted(KINDS, key=kind.__ne__)]
    places += [("neumann", "node"), ("neumann", "face"), ("dirichlet", "face")] * sharp + [
        ("dirichlet", "beyond")
    ]
    return [
        Wall(kind, at, None, closure, degree, current.seen if (kind, at) == ("dirichlet", "node") else None)
        for kind, at in dict.fromkeys(places)
        for closure, degree in [*closures, *[("clamp", 2)] * (sharp and (kind, at) == ("dirichlet", "node"))]
        if (kind, at, closure) != ("neumann", "beyond", "mirror")
    ]


def _richer(current: Wall, closures: Sequence[tuple[str, int]], run: Run | None, sharp: bool) -> list[Wall]:
    """Exchange with surroundings; then each kind of wall, moved by each forcing."""
    drivers = [name for name in run.named("forcing") if "time" in run.data[name].dims] if run else []
    kinds = [("robin", None), *((kind, name) for name in drivers for kind in (*KINDS, "robin"))]
    places = dict.fromkeys([current.at if current.at != "beyond" else "node", *["node", "face"] * sharp])
    return [
        Wall(kind, at, 0.0, closure, degree, driver=driver)
        for kind, driver in kinds
        for at in places
        for closure, degree in closures[:2]
    ]


def _followed(probe: Probe, grid: Grid, key: WallKey, accuracy: int, run: Run) -> Wall:
    """The end's values follow the run's; or its slope does, if that has by far the simpler history."""
    order = probe.law.order_in(key[0], key[1])
    by_value = following(key, grid, accuracy, order)
    if not probe.sharp or order != 2:
        return by_value
    at = "face" if run.grid.walls[key].at == "face" else "node"
    by_slope = Wall("neumann", at, 0.0, degree=min(accuracy + 1, 5), driver=edge_name(key, grid))
    values = run.part(slice(max(2, _SERIES // grid.size))).load()
    slope, value = (
        _complexity(*edge_signals(replace(grid, walls={key: one}), values).values())
        for one in (by_slope, by_value)
    )
    return by_slope if slope < _SIMPLER * value else by_value


def _complexity(signal: np.ndarray) -> float:
    """What a constant and one oscillation or trend leave of a history, from its Hankel matrix."""
    series = signal.reshape(len(signal), -1)
    series = series[:, series.std(axis=0).argmax()]
    series = series - series.mean()
    sizes = linalg.svdvals(
        linalg.hankel(series[: min(200, series.size // 2)], series[min(200, series.size // 2) - 1 :][:400])
    )
    return float(np.sum(sizes[3:]) / (sizes[0] or 1.0))
