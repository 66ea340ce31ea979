"""What a model remembers of the data that it was fitted to."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._model.coverage import Coverage
from rhs_learn._model.followers import Follower
from rhs_learn._snapshots.core.units import unit_of, units_differ

_KEPT_ATTRIBUTES = ("units", "long_name", "calendar", "origin")


@dataclass(frozen=True, eq=False)
class Replay:
    """One run's `signals` (times, ...) for walls that follow the data, and its start's `fingerprint`."""

    times: np.ndarray
    signals: Mapping[str, np.ndarray]
    start: np.ndarray


def fingerprint(state: np.ndarray) -> np.ndarray:
    """A few values of each field of a state (fields, *grid), by which to know it again."""
    flat = np.nan_to_num(state.reshape(len(state), -1))
    return flat[:, :: 1 + flat.shape[1] // 64]


def kept_attributes(attrs: Mapping[Any, Any]) -> dict[str, str]:
    kept = {key: str(value) for key, value in attrs.items() if key in _KEPT_ATTRIBUTES}
    return kept | ({"units": unit} if (unit := unit_of(attrs)) else {})


def time_unit_of(attrs: Mapping[Any, Any]) -> str | None:
    """The unit that rates are given per, in the singular."""
    unit = str(attrs.get("units", "")).split(" since ")[0]
    return re.sub("(second|minute|hour|day|week|month|year)s$", r"\1", unit) or None


@dataclass(frozen=True, eq=False)
class Training:
    """The setting of a law.

    Attributes
    ----------
    parts
        Each field's real parts: itself, or two for a complex one.
    attrs
        The text attributes of the fields, the axes, "time" and, except in older files, the given quantities.
    givens
        The role of each given quantity that the law reads: "parameter", "forcing" or "static".
    statics
        The values of the static ones, on `grid`.
    ranges, spreads, noise
        Per real part (and, for `ranges`, per given quantity): extremes, standard deviation, noise level.
    second_order
        For each field of second order in time, the name of its velocity, which is a field too.
    followers
        The saved fields that follow from the others, and are no part of the state.
    coverage
        Where the data lie jointly, unless the ranges say all that matters or the file is older.
    """

    grid: Grid
    parts: Mapping[str, list[str]]
    attrs: Mapping[str, Mapping[str, str]]
    givens: Mapping[str, str]
    statics: Mapping[str, np.ndarray]
    ranges: Mapping[str, tuple[float, float]]
    spreads: Mapping[str, float]
    noise: Mapping[str, float]
    replays: Sequence[Replay] = ()
    second_order: Mapping[str, str] = field(default_factory=dict)
    followers: Mapping[str, Follower] = field(default_factory=dict)
    coverage: Coverage | None = None

    @property
    def fields(self) -> list[str]:
        """The real parts, in the order in which flat states hold them."""
        return [part for parts in self.parts.values() for part in parts]

    @property
    def parameters(self) -> list[str]:
        return [name for name, role in self.givens.items() if role == "parameter"]

    @property
    def time_unit(self) -> str | None:
        return time_unit_of(self.attrs["time"])

    @property
    def primary(self) -> dict[str, list[str]]:
        """The `parts` of the fields that are no other's velocity."""
        return {name: parts for name, parts in self.parts.items() if name not in self.second_order.values()}

    def check_unit(self, name: str, attrs: Mapping[Any, Any], subject: str) -> None:
        """Refuse `subject`, which stands for the model's `name`, if `attrs` give it another unit."""
        fitted, given = unit_of(self.attrs.get(name, {})), unit_of(attrs)
        if units_differ(fitted, given):
            raise DataError(
                f"{subject} is in {given!r}, but the model was fitted in {fitted!r}. Convert it, or correct "
                "its attribute 'units'."
            )

    def to_content(self) -> dict[str, Any]:
        grid = {
            "axes": [asdict(axis) for axis in self.grid.axes],
            "walls": [[key, asdict(wall)] for key, wall in self.grid.walls.items()],
            "mask": self.grid.mask,
            "coasts": {name: asdict(wall) for name, wall in self.grid.coasts.items()},
        }
        return {one.name: getattr(self, one.name) for one in fields(self)} | {
            "grid": grid,
            "followers": {name: one.to_content() for name, one in self.followers.items()},
            "replays": list(map(asdict, self.replays)),
            "coverage": asdict(self.coverage) if self.coverage else None,
        }

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> Training:
        axes = tuple(Axis(**axis) for axis in content["grid"]["axes"])
        walls = {(name, axis, side): Wall(**wall) for (name, axis, side), wall in content["grid"]["walls"]}
        # Format 1 has no mask, coasts or replays.
        mask = content["grid"].get("mask")
        coasts = {name: Wall(**wall) for name, wall in content["grid"].get("coasts", {}).items()}
        grid = Grid(axes, walls, None if mask is None else mask.astype(bool), coasts)
        replays = [Replay(**one) for one in content.get("replays", ())]
        followers = {name: Follower.from_content(one) for name, one in content.get("followers", {}).items()}
        coverage = Coverage(**content["coverage"]) if content.get("coverage") else None
        return cls(
            **{**content, "grid": grid, "replays": replays, "followers": followers, "coverage": coverage}
        )
