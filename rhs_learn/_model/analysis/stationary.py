"""A model's law on one grid as the analysis takes it: free unknowns, scaled, at a value of one parameter."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from rhs_learn._analysis.system import STRIDE, Jacobian
from rhs_learn._domains import domain_of
from rhs_learn._domains.contract import Domain
from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import accuracy_on, is_spectral
from rhs_learn._grid.geometry import metric
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.walls import TIES
from rhs_learn._law.clock import TIME
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._law.matrix_free import jacobian_of
from rhs_learn._law.terms import reciprocal
from rhs_learn._model.analysis.stationary_global import OnFamily
from rhs_learn._model.ensemble import drawn_law, error_sources
from rhs_learn._model.givens import Givens
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.layout import Layout
from rhs_learn._model.record import Record
from rhs_learn._model.rhs import finite_state
from rhs_learn._model.simulation import system_on
from rhs_learn._model.timed import reads_time

_FINEST, _COARSEST = 1e-6, 1e-4  # shares of a rate that a fit may be wrong by, unseen by its scatter
_DENSE, _FULL = 1100, 0.15  # unknowns that are factorised whatever the law; the share that fills a matrix
_NARROW = 60_000  # unknowns in a plane that are factorised under differences of second order
_SAME = 1e-9


def stationary(
    record: Record, layout: Layout, givens: Givens, name: str | None = None, linearised: bool = False
) -> OnGrid | OnFamily:
    """With `name` as the parameter that varies. It may be needed only `linearised` at the layout's state."""
    if isinstance(law := record.law, GlobalLaw):
        system_on(law, layout, givens)
        return OnFamily(record, law, layout, linearised)
    if reads_time(law):
        raise DataError(
            "The law varies in time, so it has no steady states. Use simulate, or fit it with the cause as a "
            "forcing, which can then be held at one value."
        )
    return OnGrid(record, law, layout, _frozen(givens), name)


def _frozen(givens: Givens) -> Givens:
    """With each function of time as its one value."""
    values = dict(givens.values)
    for name, given in givens.values.items():
        if callable(given) and name != TIME.name:
            known = givens.covered.get(name)
            times = np.linspace(*known, 101) if known else np.append(0.0, np.geomspace(1e-6, 1e6, 100))
            values[name] = first = np.asarray(given(times[0]), float)
            if not all(np.abs(given(one) - first).max() <= _SAME * np.abs(first).max() for one in times[1:]):
                raise DataError(
                    f"{name} varies in time, so there is no steady state. "
                    + (
                        "Hold that end with boundaries= (--boundary), as in 'dirichlet'."
                        if name in givens.walls
                        else "Give it as one number, or as one field without times."
                    )
                )
    return replace(givens, values=values, covered={})


class OnGrid:
    """A local law's `System`. Held, tied and masked nodes are no unknowns; they follow `whole`.

    What breaks a flow's constraints decays at the rate `barrier`, faster than any true mode.
    """

    def __init__(self, record: Record, law: Law, layout: Layout, givens: Givens, name: str | None) -> None:
        self._record, self._layout, self._givens, self._name = record, layout, givens, name
        # The parameter, which the law reads like a forcing so that it is built once.
        self._setting = [givens.extremes[name][0] if name else 0.0]
        self._build(law)
        training, grid = layout.training, layout.grid
        size = len(training.fields) * grid.size
        held, rule = self.law.domain.held(self.law.fields)
        self._free = np.setdiff1d(np.arange(size), held)
        spreads = [training.spreads[one] or 1.0 for one in training.fields]
        self._scale = np.repeat(spreads, grid.size)[self._free]
        spread = sparse.eye_array(size, format="csc")
        spread = spread if rule is None else spread + spread[:, held] @ rule
        self._spread = sparse.csr_array(sparse.csc_array(spread)[:, self._free] * self._scale)
        self._pick = sparse.diags_array(1 / self._scale) @ sparse.eye_array(size, format="csr")[self._free]
        whole = _tied(self.law.grid, self.law.fields, finite_state(layout, layout.state))
        self.guess = self._pick @ (whole := self.law.admissible(whole))
        self._offset = whole - self._spread @ self.guess
        self._offset[self._free] = 0.0
        self.fields = np.unique(self._free // grid.size, return_inverse=True)[1]
        volumes = np.concatenate([_volumes(self.law.grid, one) for one in self.law.fields])
        self.volumes = self._spread.T @ volumes / self._scale
        self.accuracy = float(np.clip(30 * (record.report["held_out_error"] or 0.0), _FINEST, _COARSEST))
        self.barrier = 2 * Jacobian(self._sketch(whole)).norm if self.law.constrained else np.inf

    def _build(self, law: Law) -> None:
        self._law, values, setting = law, dict(self._givens.values), self._setting
        self._built_at = setting[0]
        if self._name and law.closure:  # it reads its parameters once
            values |= {self._name: setting[0], reciprocal(self._name): 1 / np.float64(setting[0])}
        elif self._name:
            values[self._name] = lambda time: np.array(setting[0])
            values[reciprocal(self._name)] = lambda time: 1 / np.array(setting[0])
        system = system_on(law, self._layout, replace(self._givens, values=values))
        assert isinstance(system, DiscreteLaw)
        self.law = system

    def whole(self, state: np.ndarray, value: float) -> np.ndarray:
        """The flat state, with all its nodes."""
        fields = self._placed(state, value).reshape(len(self.law.fields), -1)
        return self.law.driving.placed(0.0, fields).ravel()

    def spread(self, changes: np.ndarray) -> np.ndarray:
        """Changes of the unknowns (n, ...) as those of the flat state."""
        return self._spread @ changes

    def whole_rate(self, state: np.ndarray, value: float) -> np.ndarray:
        return self._spread @ self.rate(state, value)

    def rate(self, state: np.ndarray, value: float) -> np.ndarray:
        whole = self._placed(state, value)
        if not self.law.constrained:
            return self.law.rate(0.0, whole)[self._free] / self._scale
        kept = self.law.admissible(whole)
        return self._pick @ (self.law.rate(0.0, kept) - self.barrier * (whole - kept))

    def jacobian(self, state: np.ndarray, value: float) -> Jacobian:
        whole, size = self._placed(state, value), state.size
        if self.law.local and (self._factorised or not self._spectral):
            matrix = self._pick @ self.law.jacobian(0.0, whole) @ self._spread
            if not self._factorised:
                return Jacobian(matrix, self._sketch(whole))
            return Jacobian(matrix.toarray() if matrix.nnz > _FULL * size**2 or size < 50 else matrix)
        change = self.law.change(0.0, whole := self.law.admissible(whole))

        def product(steps: np.ndarray) -> np.ndarray:
            if not self.law.constrained:
                return self._pick @ change(self._spread @ steps)
            kept = self._allowed(steps)
            return self._pick @ change(self._spread @ kept) - self.barrier * (steps - kept)

        def amend(solution: np.ndarray, side: np.ndarray) -> np.ndarray:
            if np.iscomplexobj(solution):
                return amend(solution.real, side.real) + 1j * amend(solution.imag, side.imag)
            return self._allowed(solution + side / self.barrier) - side / self.barrier

        if not isinstance(operator := jacobian_of(product, size, _DENSE), LinearOperator):
            return Jacobian(operator)
        return Jacobian(operator, self._sketch(whole), amend if self.law.constrained else None)

    def _allowed(self, steps: np.ndarray) -> np.ndarray:
        return self._pick @ self.law.allowed(self._spread @ steps) if self.law.constrained else steps

    def ripple(self, rng: np.random.Generator) -> np.ndarray:
        grid, count = self._layout.grid, len(self.law.fields)
        total = np.zeros((count, *grid.shape))
        for _ in range(3):
            wave = rng.uniform(-0.6, 0.6, (count, *[1] * len(grid.axes)))
            for index, axis in enumerate(grid.axes):
                along = (axis.points - axis.points[0]) / (
                    axis.period if axis.periodic else np.ptp(axis.points)
                )
                angle = np.pi * rng.integers(1, 3) * along
                wave = wave * grid.along(
                    index, np.cos(2 * angle + rng.uniform(0, 7) if axis.periodic else angle)
                )
            total += wave
        return self._allowed(total.ravel()[self._free])

    def symmetries(self, state: np.ndarray) -> dict[str, np.ndarray]:
        fields = (self._offset + self._spread @ state).reshape(-1, *self._layout.grid.shape)
        return {motion: self._pick @ move(fields, False).ravel() for motion, move in self._motions.items()}

    def variants(self, most: int) -> Iterator[OnGrid]:
        count = error_sources(self._record)
        random = np.random.default_rng(0).standard_normal((most, count)) / np.sqrt(most)
        for draw in np.eye(count) if count <= most else random:
            other = copy.copy(self)
            other._build(drawn_law(self._record, STRIDE * draw))
            yield other

    def _placed(self, state: np.ndarray, value: float) -> np.ndarray:
        self._setting[0] = value
        if self._name and self._law.closure and value != self._built_at:
            self._build(self._law)
        return self._offset + self._spread @ state

    @cached_property
    def _spectral(self) -> bool:
        return any(is_spectral(axis, self._law.scheme) for axis in self._layout.grid.axes)

    @cached_property
    def _factorised(self) -> bool:
        """Whether the factors of the Jacobian are cheap. Wide stencils fill them, in a plane or in space."""
        axes, size = self._layout.grid.axes, self._free.size
        if size <= _DENSE or self._spectral:
            return size <= _DENSE
        narrow = all(accuracy_on(axis, self._law.scheme) == 2 for axis in axes)
        return len(axes) == 1 or (len(axes) == 2 and narrow and size <= _NARROW)

    def _sketch(self, whole: np.ndarray) -> sparse.csr_array:
        """The local part of the Jacobian, by differences of second order."""
        names, size = self.law.fields, self._layout.grid.size
        blocks = [[sparse.csr_array((size, size)) for _ in names] for _ in names]
        for (equation, field, orders), values in self.law.linearisation(0.0, whole).items():
            blocks[equation][field] += (
                sparse.diags_array(values) @ self._plain.of(names[field], orders).matrix()
            )
        return self._pick @ sparse.block_array(blocks, format="csr") @ self._spread

    @cached_property
    def _plain(self) -> Domain:
        return domain_of(self.law.grid, 2)

    @cached_property
    def _motions(self) -> dict[str, _Shift | _Turn]:
        """The motions under which the law stays the same. Each gives a finite one, or else its rate."""
        grid, training = self._layout.grid, self._layout.training
        found: dict[str, _Shift | _Turn] = {}
        for index, axis in enumerate(grid.axes):
            if axis.periodic and axis.uniform:
                found[f"travels along {axis.name}"] = _Shift(index + 1)
        pairs = [
            [training.fields.index(one) for one in two] for two in training.parts.values() if len(two) > 1
        ]
        if pairs:
            found["turns in phase"] = _Turn(pairs)
        state = self.guess + 0.1 * self.ripple(np.random.default_rng(0))
        fields = self._placed(state, self._setting[0]).reshape(-1, *grid.shape)
        rate = self.law.rate(0.0, fields.ravel()).reshape(fields.shape)

        def keeps(move: _Shift | _Turn) -> bool:
            moved = self.law.rate(
                0.0, self._offset + self._spread @ (self._pick @ move(fields, True).ravel())
            )
            gap = np.abs(self._pick @ (moved - move(rate, True).ravel())).max()
            return bool(gap <= move.slack * np.abs(self._pick @ rate.ravel()).max())

        return {motion: move for motion, move in found.items() if keeps(move)}


class _Shift:
    slack = 1e-7

    def __init__(self, axis: int) -> None:
        self._axis = axis

    def __call__(self, fields: np.ndarray, finite: bool) -> np.ndarray:
        size = fields.shape[self._axis]
        if finite:
            return np.roll(fields, 1 + size // 3, self._axis)
        waves = fft.rfft(np.moveaxis(fields, self._axis, -1))
        return np.moveaxis(fft.irfft(1j * np.arange(size // 2 + 1) * waves, size), -1, self._axis)


class _Turn:
    slack = 1e-3  # the two parts of a complex field have their own fitted coefficients

    def __init__(self, pairs: list[list[int]]) -> None:
        self._real, self._imaginary = np.transpose(pairs)

    def __call__(self, fields: np.ndarray, finite: bool) -> np.ndarray:
        turned = (fields[self._real] + 1j * fields[self._imaginary]) * (np.exp(1j) if finite else 1j)
        found = fields * finite
        found[self._real], found[self._imaginary] = turned.real, turned.imag
        return found


def _tied(grid: Grid, names: list[str], whole: np.ndarray) -> np.ndarray:
    """A flat state whose tied nodes have their walls' slopes, where those are known."""
    fields = whole.reshape(len(names), *grid.shape)
    for (name, axis, side), wall in grid.walls.items():
        if wall.closure in TIES and wall.value is not None and not wall.driver:
            field, points = fields[names.index(name)], grid.axes[axis].points[:: -1 if side else 1]
            weights = TIES[wall.closure]
            inner = sum(w * field[grid.edge(axis, side, 1 + depth)] for depth, w in enumerate(weights))
            reach = points[0] - weights @ points[1 : 1 + weights.size]
            field[grid.edge(axis, side)] = inner + reach * np.asarray(wall.value)
    return whole


def _volumes(grid: Grid, name: str) -> np.ndarray:
    """Each point's weight in the integral of a field, flat."""
    lines = [np.ones(())]
    for index, axis in enumerate(grid.axes):
        widths = np.gradient(axis.points)
        for side in () if axis.periodic else (0, 1):
            wall = grid.wall(name, index, side)
            widths[-side] *= 0.0 if wall.closure == "copy" else 0.5 if wall.at == "node" else 1.0
        if inverses := list(metric(axis).values()):
            widths = np.divide(widths, inverses[0], out=np.zeros(axis.size), where=inverses[0] != 0)
        lines.append(widths)
    return np.ravel(reduce(np.multiply.outer, lines))
