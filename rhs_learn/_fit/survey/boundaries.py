"""A first reading of the boundaries from the snapshots alone, before any law is known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.runs import Run, Values, spread_evenly
from rhs_learn._fit.survey.cutoff import with_cutoff
from rhs_learn._fit.survey.measures import Survey
from rhs_learn._grid.grid import Axis, Grid, WallKey
from rhs_learn._grid.requests import Request, Requests
from rhs_learn._grid.seam import looks_periodic, repeats_end, spans_whole_length
from rhs_learn._grid.walls import TIES, Wall, inward, observed_value

KINDS = ("dirichlet", "neumann")
STILL = 1e-9  # a change below this share of its neighbours' is round-off
_HELD, _MIRRORED = 1e-12, 1e-6  # of the spread: the drift of a held node, and the asymmetry of a mirror image
_FIXED_VALUE = 0.45  # a wall that changes by less than this share of the change further in holds a value


def read_boundaries(runs: Sequence[Run], survey: Survey, requests: Requests) -> tuple[list[Run], list[str]]:
    """The runs on grids that know their boundaries, repaired as the survey asks; and notes on doubts."""
    runs = [survey.errors.damage.repaired(run) for run in runs]
    first = runs[0].grid
    peers = [run for run in runs if run.grid is first]
    samples = [_sample(peers[index]) for index in spread_evenly(len(peers), 4)]
    notes: list[str] = []
    axes, walls = [], {}
    for index, axis in enumerate(first.axes):
        attrs = runs[0].data[axis.name].attrs
        lines = {name: _lines([sample[name] for sample in samples], index) for name in survey.fields}
        periodic = requests.periodic.get(index, attrs.get("periodic"))
        axes.append(_read_axis(axis, lines, survey, periodic, bool(attrs.get("cell_centred")), notes))
        if not axes[-1].periodic:
            at = "face" if attrs.get("cell_centred") or not spans_whole_length(axis.points) else "node"
            for key in ((name, index, side) for name in survey.fields for side in (0, 1)):
                readings = [
                    _read_wall(sample[key[0]], axis, key, at, survey, requests.walls.get(key))
                    for sample in samples
                ]
                walls[key] = common_wall(readings, wall_scale(survey, axis, key[0], readings[0]), 0.03)
    if survey.errors.pointwise:  # a start need not be cut off
        axes = with_cutoff(axes, [Grid(tuple(axes)).trim(samples[0][name][1:]) for name in survey.fields])
    grids = {first: Grid(tuple(axes), walls)}
    for run in runs:
        if run.grid not in grids:
            grids[run.grid] = _carried_over(grids[first], run, survey)
    return [replace(run, grid=grids[run.grid]) for run in runs], notes


def wall_scale(survey: Survey, axis: Axis, name: str, wall: Wall) -> float:
    """The size against which a wall's value or slope counts as small."""
    return survey.spreads[name] * (10 / float(np.ptp(axis.points)) if wall.kind != "dirichlet" else 1.0)


def common_wall(readings: Sequence[Wall], scale: float, tolerance: float) -> Wall:
    """One wall for several runs. Where their values differ, each initial state has to supply its own."""
    values = [wall.value for wall in readings if wall.value is not None and wall.kind == readings[0].kind]
    differ = any(np.abs(np.subtract(value, values[0])).max() > tolerance * scale for value in values)
    return replace(readings[0], value=None) if differ else readings[0]


def _sample(run: Run) -> Values:
    return run.part(spread_evenly(run.length, int(np.clip(2**20 // run.grid.size, 6, 256)))).load()


def _lines(samples: Sequence[np.ndarray], axis: int) -> np.ndarray:
    """Values along one axis, (snapshots, lines, points), without lines that are masked near an end."""
    values = np.moveaxis(np.concatenate(samples), axis + 1, -1)
    values = values.reshape(len(values), -1, values.shape[-1])
    clear = np.isfinite(values).all(axis=0)
    values = values[:, clear[:, :12].all(axis=1) & clear[:, -12:].all(axis=1)]
    return np.where(np.isnan(values), values[..., :1], values)


def _read_axis(
    axis: Axis,
    lines: Mapping[str, np.ndarray],
    survey: Survey,
    periodic: bool | None,
    centred: bool,
    notes: list[str],
) -> Axis:
    if not all(values.size for values in lines.values()):
        return replace(axis, periodic=bool(periodic))
    repeats = not centred and _repeats(axis, lines, survey)
    if periodic is None:
        periodic = all(
            looks_periodic(values[..., : axis.size - repeats], survey.errors.levels[name])
            for name, values in lines.items()
        )
        if periodic and all(_ends_held(values, survey.spreads[name]) for name, values in lines.items()):
            periodic = False
            notes.append(
                f"The ends of {axis.name} never change, so they are taken as Dirichlet walls, though a "
                "periodic axis would fit these data too. Say boundaries='periodic' (--boundary periodic) "
                "if it is one."
            )
        elif periodic and all(_mirrored(one, survey.spreads[name]) for name, one in lines.items()):
            notes.append(
                f"The fields are symmetric about the ends of {axis.name}, which is taken as periodic, "
                "though walls with no flux would fit these data too. Say boundaries='neumann' (--boundary "
                "neumann) if it has them."
            )
    return replace(axis, periodic=bool(periodic), repeats_end=bool(periodic) and repeats)


def _ends_held(lines: np.ndarray, spread: float) -> bool:
    """Whether both end points stand still while their neighbours move, and not by mere symmetry."""
    ends = np.ptp(lines[len(lines) > 2 :, :, [0, -1]], axis=0).max()
    # A periodic code's last point copies its first exactly, with all its drift by round-off.
    copied = ends > 0 and np.array_equal(lines[..., 0], lines[..., -1])
    return (
        ends <= _HELD * spread and not copied and np.ptp(lines[..., [1, -2]], axis=0).max() > STILL * spread
    )


def _mirrored(lines: np.ndarray, spread: float) -> bool:
    asymmetry = np.abs(lines[..., :3] - lines[..., :-4:-1]).max()
    return bool(asymmetry <= _MIRRORED * spread)


def _repeats(axis: Axis, lines: Mapping[str, np.ndarray], survey: Survey) -> bool:
    votes = [
        repeats_end(values, axis.coordinates, survey.errors.levels[name]) for name, values in lines.items()
    ]
    return all(vote is not False for vote in votes) and (
        True in votes or spans_whole_length(axis.coordinates)
    )


def _read_wall(
    values: np.ndarray, axis: Axis, key: WallKey, at: str, survey: Survey, request: Request | None
) -> Wall:
    name, index, side = key
    # An initial state need not obey the boundary conditions.
    lines = np.moveaxis(values[1:] if len(values) > 2 else values, index + 1, -1)
    nearest = (lines[..., ::-1] if side else lines)[..., :5]
    spread = survey.spreads[name]
    if np.isnan(nearest).any(axis=(0, -1)).all():
        return request.imposed_on(Wall()) if request else Wall()

    def change(series: np.ndarray) -> float:
        return float(np.sqrt(np.nanmean((series - series.mean(axis=0)) ** 2)))

    inner = change(nearest[..., -1])
    exact = []
    if change(nearest[..., 0]) <= STILL * inner:
        edge = np.round(nearest[0, ..., 0] / spread, 10) * spread + 0.0
        exact.append(
            Wall("dirichlet", "node", None, "mirror", seen=float(edge.max()) if np.ptp(edge) == 0 else None)
        )
    for closure, weights in TIES.items():
        if change(nearest[..., 0] - nearest[..., 1 : 1 + weights.size] @ weights) <= STILL * inner:
            exact.append(Wall("neumann", "node", None, closure))
    for wall in exact if inner else ():
        if request is None or request.allows(wall):
            return request.imposed_on(wall) if request else wall

    at = request.at if request and request.at else at
    value, slope = (observed_value(Wall(one, at), axis.points, side, lines, 4) for one in KINDS)
    if not survey.errors.pointwise:
        value, slope, inner = _from_averages(lines, axis, side, at)
    kind = request.kind if request else "dirichlet" if change(value) < _FIXED_VALUE * inner else "neumann"
    if kind == "open":
        return Wall()
    kind = kind if kind in KINDS else "neumann"  # richer kinds need the law
    series = value if kind == "dirichlet" else slope
    wall = Wall(kind, at, None, "mirror")
    if wall.takes_value:
        level: float | np.ndarray = np.median(series, axis=0)
        doubt = max(2 * change(series), STILL * spread / np.ptp(axis.points) ** (kind == "neumann"))
        if np.isnan(level).any() or np.std(level) <= doubt:
            level = float(np.nanmedian(level)) if abs(np.nanmedian(level)) > doubt else 0.0
        wall = replace(wall, value=level)
    return request.imposed_on(wall) if request else wall


def _from_averages(lines: np.ndarray, axis: Axis, side: int, at: str) -> tuple[np.ndarray, np.ndarray, float]:
    """Value and slope at a wall from a parabola fitted to averages in time, and the change further in."""
    count = int(np.clip(axis.size // 12, 4, 16))
    averaged = np.array([block.mean(axis=0) for block in np.array_split(lines, min(8, len(lines)))])
    inside = inward(axis.points, side, at)[:count]
    fit = (averaged[..., ::-1] if side else averaged)[..., :count] @ np.linalg.pinv(
        np.vander(inside / inside[-1], 3)
    ).T
    inner = float(np.sqrt(np.nanmean(np.var(fit.sum(axis=-1), axis=0))))
    return fit[..., 2], fit[..., 1] / inside[-1] * (-1.0 if side else 1.0), inner


def _carried_over(model: Grid, run: Run, survey: Survey) -> Grid:
    """Another run's grid, periodic where the first run's is. Walls are kept on the first grid alone."""
    sample = _sample(run)
    axes = []
    for index, (old, axis) in enumerate(zip(model.axes, run.grid.axes, strict=True)):
        lines = {name: _lines([sample[name]], index) for name in survey.fields}
        axes.append(_read_axis(axis, lines, survey, old.periodic, False, []))
    return Grid(tuple(axes))
