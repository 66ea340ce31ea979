"""How much a wall exchanges with its surroundings, by the likelihood of noisy data.

Where the field hardly changes at a wall, a fixed value, a fixed slope and each Robin condition between them
fit alike, yet they differ from other states.
"""

import numpy as np

from rhs_learn._fit.walls.probe import Probe, with_wall
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.walls import Wall

_PER_NUMBER = 10.0  # the chi-square that one more fitted number must gain: about three standard deviations
_INDEPENDENT = 100  # samples beside a wall; more of them share the errors of the law and of the start
_WEAK, _STRONG = 1.0, 4.0  # Biot numbers that act unlike a fixed slope, and unlike a fixed value


def likeliest_wall(probe: Probe, grid: Grid, key: WallKey) -> Wall:
    """The wall as it is, a Robin wall like the one opposite, or one with numbers of its own."""
    wall, opposite = grid.walls[key], grid.walls[key[0], key[1], 1 - key[2]]
    if not _is_open_to_doubt(grid, key) or wall.kind == "dirichlet":
        return wall
    numbers = int(wall.kind == "robin") + int(np.any(wall.value))
    options = [(wall, probe.judge(grid, key)[0], float(numbers))]
    if opposite.kind == "robin" and not opposite.driver:
        # Two ends are often built alike, so this wins a tie.
        options.append((*_with_transfer(probe, grid, key, opposite.transfer), 0.5))
    if numbers == 1:
        options.append((*probe.tuned(grid, key, _robin(wall, 0.0), ["transfer", "value"])[:2], 2.0))
    squares = _chi_squares(probe, grid, key, [size for _, size, _ in options])
    prices = [_PER_NUMBER * count if one.transfer >= 0 else np.inf for one, _, count in options]
    return options[int(np.argmin(squares + prices))][0]


def is_unclear(probe: Probe, grid: Grid, key: WallKey) -> bool:
    """Whether a wall that exchanges much more, or much less, fits as well."""
    if not _is_open_to_doubt(grid, key):
        return False
    wall, length = grid.walls[key], float(np.ptp(grid.axes[key[1]].points))
    size = probe.judge(grid, key)[0]

    def as_good(other: float) -> bool:
        ours, theirs = _chi_squares(probe, grid, key, [size, other])
        return bool(theirs < ours + _PER_NUMBER)

    if wall.kind == "dirichlet":
        # If no flux at all fits too, little has reached the wall, and none of its numbers is at stake.
        closed = with_wall(grid, key, Wall("neumann", _robin(wall, 0.0).at, 0.0, "mirror"))
        transfers = [] if as_good(probe.judge(closed, key)[0]) else [_STRONG / length]
    else:
        transfers = [max(2 * wall.transfer, _WEAK / length)]
        transfers += [wall.transfer / 2] * (wall.transfer > _WEAK / length)
    return any(as_good(_with_transfer(probe, grid, key, one)[1]) for one in transfers)


def _is_open_to_doubt(grid: Grid, key: WallKey) -> bool:
    """No flux is too plain to be a coincidence, and so is a value that stays fixed all along an edge."""
    wall = grid.walls[key]
    if wall.driver or wall.place is not None:
        return False
    if wall.kind == "dirichlet":
        return len(grid.axes) == 1
    return wall.kind == "robin" or bool(np.any(wall.value))


def _robin(like: Wall, transfer: float) -> Wall:
    return Wall("robin", "face" if like.at == "face" else "node", 0.0, "mirror", transfer=transfer)


def _with_transfer(probe: Probe, grid: Grid, key: WallKey, transfer: float) -> tuple[Wall, float]:
    return probe.tuned(grid, key, _robin(grid.walls[key], transfer), ["value"])[:2]


def _chi_squares(probe: Probe, grid: Grid, key: WallKey, sizes: list[float]) -> np.ndarray:
    """Of residuals with these sizes. What even the best leaves counts as noise too."""
    count = min(probe.samples(grid, key), _INDEPENDENT)
    return count * (np.array(sizes) / max(probe.evidence.noise, min(sizes))) ** 2
