"""Between labelled states and the flat real vectors that solvers step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import MIN_POINTS
from rhs_learn._grid.driven import followed
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.requests import Boundaries, Requests, parse_boundaries
from rhs_learn._grid.transfer import axis_like, filled, grid_like
from rhs_learn._law.velocities import velocity_name
from rhs_learn._model.quantities import joined_parts, real_parts
from rhs_learn._model.training import Replay, Training
from rhs_learn._snapshots.checks.residue import TINY, largest

_SAME_WALL = 1e-12  # of a field's spread


@dataclass(frozen=True, eq=False)
class Layout:
    """A model's fields on the grid of one state.

    Attributes
    ----------
    state
        The state in the reader's standard form, under the user's own names.
    names, dims
        The user's name for each of the model's fields and axes.
    original
        The state as the user gave it, whose order of dimensions and points results follow.
    signals, edges
        What the user gave to move the walls: functions or DataArrays, or a run.
    asked, requests
        The kind of wall that the user asked for, at the ends where there is one; and all those `requests`.
    """

    training: Training
    grid: Grid
    state: xr.Dataset
    names: Mapping[str, str]
    dims: tuple[str, ...]
    original: xr.DataArray | None = None
    signals: Mapping[WallKey, Any] = field(default_factory=dict)
    edges: Replay | None = None
    asked: Mapping[WallKey, str] = field(default_factory=dict)
    requests: Requests | None = None

    @classmethod
    def of(
        cls, training: Training, state: xr.Dataset, source: Any, boundaries: Boundaries | None = None
    ) -> Layout:
        """The layout of `state`, which was read from `source`."""
        names, dims = _match(training, state)
        whole = _real_fields(training, state, names, dims)
        requests = parse_boundaries(boundaries, training.primary, training.grid.names)
        axes = []
        for index, (trained, dim) in enumerate(zip(training.grid.axes, dims, strict=True)):
            lines = np.concatenate(
                [np.moveaxis(one, index, -1).reshape(1, -1, one.shape[index]) for one in whole.values()], 1
            )
            axes.append(
                axis_like(trained, state[dim].values, requests.periodic.get(index, trained.periodic), lines)
            )
        trimmed = {name: Grid(tuple(axes)).trim(values) for name, values in whole.items()}
        first = next(iter(names.values()))
        original = (
            source
            if isinstance(source, xr.DataArray)
            else source.get(first)
            if isinstance(source, xr.Dataset)
            else None
        )
        signals = {key: one.signal for key, one in requests.walls.items() if one.signal is not None}
        asked = {key: one.kind for key, one in requests.walls.items()}
        grid = grid_like(training.grid, axes, trimmed, requests)
        return cls(training, grid, state, names, dims, original, signals, asked=asked, requests=requests)

    @property
    def driven(self) -> list[WallKey]:
        return [key for key, kind in self.asked.items() if kind == "driven"]

    @property
    def source(self) -> str:
        return str(self.state.attrs.get("source", "the state"))

    @property
    def own_dims(self) -> tuple[str, ...]:
        """The space dimensions in the order of the state as the user has it."""
        given = (
            () if self.original is None else tuple(str(dim) for dim in self.original.dims if dim in self.dims)
        )
        return given if len(given) == len(self.dims) else self.dims

    def suits(self, fields: np.ndarray, own: np.ndarray) -> bool:
        """Whether other `values` than the state's `own` would give the same mask and walls."""
        replayed = self.edges is None and followed(self.grid).keys() - self.signals.keys()
        if replayed or not np.array_equal(np.isfinite(fields), np.isfinite(own)):
            return False
        state = dict(zip(self.training.fields, fields, strict=True))
        walls = grid_like(self.training.grid, self.grid.axes, state, self.requests).walls
        return all(
            np.abs(np.asarray(walls[key].value) - wall.value).max()
            <= _SAME_WALL * self.training.spreads[key[0]]
            for key, wall in self.grid.walls.items()
            if wall.value is not None and not wall.driver
        )

    def pack(self, state: xr.Dataset) -> np.ndarray:
        """A state in standard form as a vector (fields * points,), its held nodes set and mask filled."""
        return self.packed(self.values(state))

    def packed(self, fields: np.ndarray) -> np.ndarray:
        """The same for its `values`."""
        fields = fields.copy()
        moving = [part for name in self.training.second_order for part in self.training.parts[name]]
        if (mask := self.grid.mask) is not None:
            for one in fields:
                one[mask] = filled(np.where(mask, np.nan, one))[mask]
        for (name, index, side), wall in self.grid.walls.items():
            if wall.pinned and wall.value is not None and not wall.driver:
                fields[self.training.fields.index(name)][self.grid.edge(index, side)] = wall.value
                if name in moving:
                    fields[self.training.fields.index(velocity_name(name))][self.grid.edge(index, side)] = 0.0
        return fields.ravel()

    def values(self, state: xr.Dataset) -> np.ndarray:
        """A state in standard form, on this grid, as it is: (fields, *grid)."""
        names, dims = _match(self.training, state)
        for axis, dim in zip(self.grid.axes, dims, strict=True):
            if not axis.matches(state[dim].values):
                raise DataError(
                    f"{state.attrs['source']}: '{dim}' has {_extent(state[dim].values)}, but this "
                    f"right-hand side is for {_extent(axis.coordinates)}. Make one for the state's own grid "
                    "with model.rhs(state)."
                )
        return self.grid.trim(np.array(list(_real_fields(self.training, state, names, dims).values())))

    def unpack(
        self, vectors: np.ndarray, leading: tuple[str, ...] = (), more: Mapping[str, np.ndarray] | None = None
    ) -> xr.Dataset:
        """Vectors (*leading, fields * points) and `more` fields as a Dataset on the state's coordinates."""
        fields = np.moveaxis(
            vectors.reshape(*vectors.shape[:-1], len(self.training.fields), *self.grid.shape), len(leading), 0
        )
        fields = fields if self.grid.mask is None else np.where(self.grid.mask, np.nan, fields)
        values = dict(zip(self.training.fields, self.grid.untrim(fields), strict=True))
        variables = {
            self.names[name]: (
                (*leading, *self.dims),
                joined_parts(parts, values),
                self.state[self.names[name]].attrs,
            )
            for name, parts in self.training.parts.items()
        }
        variables |= {
            name: ((*leading, *self.dims), self.grid.untrim(one), dict(self.training.attrs[name]))
            for name, one in (more or {}).items()
        }
        coords = {
            name: one.variable
            for name, one in self.state.coords.items()
            if name not in ("time", *leading)
            and one.attrs.get("role") in (None, "parameter", "static")
            and self.training.givens.get(str(name)) != "forcing"
        }
        result = xr.Dataset(variables, coords)
        if self.original is None:
            return result
        result = _arranged_like(result, self.original, self.dims)
        extras = {
            name: one.variable
            for name, one in self.original.coords.items()
            if name not in (*result.coords, *leading)
            and all(dim in self.dims and size == result.sizes[dim] for dim, size in one.sizes.items())
            and not self._tells_time(str(name), one)
        }
        return result.assign_coords(extras)

    def _tells_time(self, name: str, coordinate: xr.DataArray) -> bool:
        """Whether a coordinate of the state holds only at the state's own time."""
        clock = (
            name.lower() in ("time", "t")
            or coordinate.dtype.kind in "Mm"
            or coordinate.attrs.get("axis") == "T"
        )
        return clock or self.training.givens.get(name) == "forcing"

    def on_grid(self, name: str, variable: xr.DataArray) -> xr.DataArray:
        """A given quantity with its points in the grid's order, checked against the grid."""
        for axis, dim in zip(self.grid.axes, self.dims, strict=True):
            if dim in variable.dims:
                self.training.check_unit(axis.name, variable[dim].attrs, f"The axis '{dim}' of {name!r}")
                # Without coordinates of its own, it is in the order of the state as the user has it.
                given = self.original
                if (
                    dim not in variable.coords
                    and given is not None
                    and dim in given.coords
                    and given[dim].size == variable.sizes[dim]
                ):
                    variable = variable.assign_coords({dim: given[dim].values})
                variable = variable.sortby(dim) if dim in variable.coords else variable
                if variable.sizes[dim] != axis.coordinates.size or (
                    dim in variable.coords and not axis.matches(variable[dim].values)
                ):
                    raise DataError(
                        f"{name!r} is not on the state's grid along '{dim}'. Interpolate it onto that grid."
                    )
        return variable


def _match(training: Training, state: xr.Dataset) -> tuple[dict[str, str], tuple[str, ...]]:
    """The state's names for the model's fields and axes. A lone field or axis may go by any name."""
    source = state.attrs["source"]
    present = [str(name) for name in state.data_vars]
    names = _paired(list(training.parts), present)
    if names is None and len(training.primary) == 1 and present[1:] == [velocity_name(present[0])]:
        names = dict(zip(training.parts, present, strict=True)) if training.second_order else None
    if names is None:
        raise DataError(
            f"{source} has the fields {list(state.data_vars)}, but the model needs {list(training.primary)}. "
            "Rename them, or supply the missing ones."
        )
    own = [str(dim) for dim in state[next(iter(names.values()))].dims if dim not in ("run", "time")]
    dims = _paired(list(training.grid.names), own) if len(own) == len(training.grid.axes) else None
    if dims is None:
        raise DataError(
            f"{source} has the space dimensions {own}, but the model was fitted on "
            f"{list(training.grid.names)}. Rename them, or fit a model to data of this kind."
        )
    for ours, theirs in (*names.items(), *dims.items()):
        training.check_unit(ours, state[theirs].attrs, f"{source}: '{theirs}'")
    for dim in dims.values():
        if state.sizes[dim] < MIN_POINTS:
            raise DataError(f"{source}: '{dim}' has {state.sizes[dim]} points. Give at least {MIN_POINTS}.")
    return names, tuple(dims.values())


def _paired(wanted: list[str], present: list[str]) -> dict[str, str] | None:
    if len(wanted) == len(present) == 1:
        return {wanted[0]: present[0]}
    spellings = {name.lower(): name for name in present} | {name: name for name in present}
    found = {name: spellings.get(name, spellings.get(name.lower(), "")) for name in wanted}
    return found if all(found.values()) and len(set(found.values())) == len(found) else None


def _real_fields(
    training: Training, state: xr.Dataset, names: Mapping[str, str], dims: tuple[str, ...]
) -> dict[str, np.ndarray]:
    fields: dict[str, np.ndarray] = {}
    for name, parts in training.parts.items():
        values = state[names[name]].transpose(*dims).values
        if (
            values.dtype.kind == "c"
            and len(parts) == 1
            and largest(values.imag) > TINY * largest(values.real)
        ):
            raise DataError(
                f"{state.attrs['source']}: '{names[name]}' is complex, but the model's is real. Take "
                "its real part."
            )
        fields |= real_parts(name, values, len(parts) == 2)
    return fields


def _arranged_like(result: xr.Dataset, original: xr.DataArray, dims: tuple[str, ...]) -> xr.Dataset:
    """Undo what reading did to the order of the points and of the dimensions."""
    for dim in dims:
        if dim in original.coords and original[dim].size == result.sizes[dim]:
            ranks = np.argsort(np.argsort(original[dim].values))
            result = result.isel({dim: ranks}) if (np.diff(ranks) < 0).any() else result
            result = result.assign_coords({dim: original[dim].variable})
    return result.transpose(..., *(dim for dim in original.dims if dim in dims))


def _extent(coordinates: np.ndarray) -> str:
    return f"{coordinates.size} points from {coordinates[0]:g} to {coordinates[-1]:g}"
