"""A law on a grid: its rate, its Jacobian and its frozen-coefficient linearisation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import prod

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from rhs_learn._domains import domain_of
from rhs_learn._domains.maps import AffineMap
from rhs_learn._grid.cutoff import cutting
from rhs_learn._grid.derivatives import Orders
from rhs_learn._grid.grid import Grid
from rhs_learn._law.constraints import Constraints
from rhs_learn._law.driving import Driving
from rhs_learn._law.hyperbolic import Hyperbolic
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.matrix_free import Tangent, jacobian_of
from rhs_learn._law.placing import Given, Placing, Time
from rhs_learn._law.sites import DiscreteClosure
from rhs_learn._law.velocities import second_order, with_velocity_walls

Linearisation = dict[tuple[int, int, Orders], np.ndarray]


@dataclass(frozen=True, eq=False)
class Gains:
    """What a non-local operator multiplies each Fourier mode by."""

    values: np.ndarray


Stiffness = Mapping[tuple[int, int, Orders | Gains], np.ndarray]


class DiscreteLaw:
    """The system of ordinary differential equations for flat states of shape (fields * points,).

    `rate`, `sums` and `linearisation` also take a batch of states, flattened from (fields, batch, points).
    With `outputs`, `sums` gives those expressions of the law's fields in place of its equations.
    The transforms that a law reads are computed first, and then follow the fields as further ones.
    Where the grid has a cutoff, each equation's products are summed apart from the rest, and then cut.
    Under `law.capturing` the fluxes of first order go to `hyperbolic`, unless they are among `outputs`.
    """

    members = 1  # of the batch that one state holds, in a subclass

    def __init__(
        self, law: Law, grid: Grid, givens: Mapping[str, Given], outputs: Sequence[Equation] | None = None
    ) -> None:
        self._arguments = law, grid, givens, outputs
        equations = list(law.equations.values() if outputs is None else outputs)
        self._outputs = len(equations)
        grid, givens = with_velocity_walls(law, grid, givens)
        self.grid, self.second_order, self.leapfrog = grid, second_order(law), law.leapfrog
        self.fields = list(law.equations)
        self.domain = domain_of(grid, law.scheme)
        self._shape = (len(self.fields), grid.size)
        self._cut = cutting(grid.axes)
        self._sums = self._outputs * (1 + bool(self._cut))
        placing = Placing(
            law, equations, self.domain, bool(self._cut), bool(law.capturing) and outputs is None
        )
        transforms, captured = placing.transforms, placing.captured
        self._constraints = Constraints(law, grid)
        self._transforms = [one.call.on(grid, law.scheme) for one in transforms.values()]
        sources = [Equation((one.source,), np.ones(1)) for one in transforms.values()]
        self._sources = DiscreteLaw(law, grid, givens, sources) if sources else None
        self.constrained = self._constraints.binding
        self.local = not (transforms or self._constraints.binding or self._cut)
        givens = {**self.domain.coordinates(), **givens}
        self.law, self.givens = law, givens
        self.driving = Driving(grid, self.fields, givens)
        read = {one.name for one in law.symbols()} | {wall.driver or "" for wall in grid.walls.values()}
        self.autonomous = not any(callable(givens.get(name)) for name in read)
        self.hyperbolic = Hyperbolic(captured, law, grid, givens, self.driving) if captured else None
        closure = law.closure if outputs is None else None
        self.closure = closure and DiscreteClosure(closure, grid, self.fields, givens)
        self._bare = bool(closure) and not any(one.parts or one.known for one in equations)
        self._stages = placing.stages(givens, self.driving)
        self._fluxes = [
            (number, output, equation, outer)
            for number, stage in enumerate(self._stages)
            for output, (equation, _, outer) in enumerate(stage.targets)
            if outer is not None
        ]
        self._edges, self._edge_rule = self.domain.held(self.fields)
        self._edge_places = np.divmod(self._edges, grid.size)

    def __reduce__(self) -> tuple:
        """Its operators hold closures, so a copy in another process is built anew."""
        return type(self), self._arguments

    def rate(self, time: Time, state: np.ndarray) -> np.ndarray:
        return self.hold(time, self.sums(time, state)).ravel()

    def sums(self, time: Time, state: np.ndarray) -> np.ndarray:
        """The equations' values at every point, held ones too: (equations, batch * points)."""
        return self._paced_sums(time, state)[0]

    def paced_rate(self, time: Time, state: np.ndarray) -> tuple[np.ndarray, float]:
        """`rate`, and how many cells the fastest waves of `hyperbolic` cross in unit time."""
        sums, pace = self._paced_sums(time, state)
        return self.hold(time, sums).ravel(), pace

    def _paced_sums(self, time: Time, state: np.ndarray) -> tuple[np.ndarray, float]:
        fields = self._fields(time, state)
        if self.closure and self._bare:  # a surrogate is there to be fast
            return self.closure.sums(fields), 0.0
        sums = [stage.pointwise.values(stage.channels(time, fields)) for stage in self._stages]
        rate = sums[0][: self._sums]
        for stage, output, equation, outer in self._fluxes:
            change = np.empty(fields.shape[1])
            outer.into(sums[stage][output], change)
            rate[equation] += change
        if self.closure:
            rate[: self._outputs] += self.closure.sums(fields[: self._outputs])
        pace = self.hyperbolic.add(time, fields, rate) if self.hyperbolic else 0.0
        return self._joined(rate), pace

    def hold(self, time: Time, rates: np.ndarray) -> np.ndarray:
        """Set the rates (fields, batch * points) of held and tied nodes, in place.

        First a flow's are made to meet its constraints.
        """
        self._constraints.impose(rates)
        if self._edges.size:
            batch = rates.reshape(len(rates), -1, self.grid.size).swapaxes(1, 2)
            tied = 0.0 if self._edge_rule is None else self._edge_rule @ batch.reshape(-1, batch.shape[2])
            batch[self._edge_places] = tied
            if self.driving.pinned:
                self.driving.move(time, rates)
        return rates

    def admissible(self, state: np.ndarray) -> np.ndarray:
        """The state made to meet a flow's constraints, which rates only keep."""
        batch = state.reshape(len(self.fields), -1, self.grid.size)
        fields = batch.copy()
        self._constraints.impose(fields.reshape(len(fields), -1), rates=False)
        fields.swapaxes(1, 2)[self._edge_places] = batch.swapaxes(1, 2)[self._edge_places]
        return fields.ravel()

    def allowed(self, steps: np.ndarray) -> np.ndarray:
        """The part of changes of state (fields * points, batch) that keeps a flow's constraints."""
        count, size = self._shape
        batch = steps.reshape(count, size, -1).swapaxes(1, 2).copy()
        self._constraints.impose(batch.reshape(count, -1))
        return batch.swapaxes(1, 2).reshape(steps.shape)

    def pressure(self, time: Time, state: np.ndarray) -> np.ndarray:
        """That of a flow, over its density, (batch, *grid)."""
        return self._constraints.pressure(self.sums(time, state))

    def jacobian(self, time: float, state: np.ndarray) -> sparse.csr_array | np.ndarray | LinearOperator:
        """Sparse for a local law. Any other's is dense, and so is an operator unless it is small."""
        if not self.local:
            return jacobian_of(self.change(time, state), state.size)
        count, size = self._shape
        if not self.grid.axes:  # sparse blocks of one entry would take most of a stiff solver's time
            matrix = np.zeros((count, count))
            for (equation, field, _), values in self.linearisation(time, state).items():
                matrix[equation, field] = values[0]
            return sparse.csr_array(matrix)
        blocks = [[sparse.csr_array((size, size)) for _ in range(count)] for _ in range(count)]
        for stage in self._stages:
            partials = stage.pointwise.partials(stage.channels(time, self._fields(time, state)))
            for output, (equation, _, outer) in enumerate(stage.targets):
                for row, index, inner in stage.from_state:
                    if not partials[output, row].any():
                        continue
                    part = self._matrices[inner].copy()
                    part.data *= np.repeat(partials[output, row], np.diff(part.indptr))
                    blocks[equation][index] += part if outer is None else self._matrices[outer] @ part
        whole = blocks[0][0] if count == 1 else sparse.block_array(blocks, format="csr")
        if self.hyperbolic:
            whole = whole + self.hyperbolic.jacobian(time, self._fields(time, state))
        if self.closure:
            whole = whole + self.closure.jacobian(self._fields(time, state).ravel())
        if self.driving.pinned:
            whole = whole @ sparse.diags_array(self._undriven.ravel())
        return self._holding @ whole if self._edges.size else whole

    def change(self, time: float, state: np.ndarray) -> Tangent:
        """The Jacobian's product with columns (fields * points, batch), for which no matrix is built."""
        return partial(self._held_change, self._tangent(time, state))

    def linearisation(self, time: Time, state: np.ndarray) -> Linearisation:
        """For (equation, field, derivative), that derivative's coefficient at each point.

        A flux contributes only its leading part, which is what decides stiffness and well-posedness.
        """
        found = self._coefficients(time, state)
        if self.hyperbolic:
            for key, one in self.hyperbolic.coefficients(time, self._fields(time, state)):
                found[key] = found.get(key, 0.0) + one
        return {key: one for key, one in found.items() if key[1] < len(self.fields)}

    def stiffness(self, time: Time, state: np.ndarray) -> Stiffness:
        """The same, and the part that goes through transforms, if Fourier modes can describe it.

        It leaves out `hyperbolic`, whose waves `paced_rate` measures.
        """
        every, count = self._coefficients(time, state), len(self.fields)
        found: dict[tuple[int, int, Orders | Gains], np.ndarray] = {}
        found.update((key, one) for key, one in every.items() if key[1] < count)
        if self.closure:  # it has no derivatives to tell apart, so a bound on it counts as a reaction
            first = state.reshape(count, -1, self.grid.size)[:, 0].ravel()
            for (equation, field), bound in np.ndenumerate(self.closure.bounds(first)):
                key = equation, field, (0,) * len(self.grid.axes)
                found[key] = np.abs(found.get(key, np.zeros(state.size // count))) + bound
        if self._sources and all(axis.periodic and axis.uniform for axis in self.grid.axes):
            impulse = np.eye(1, self.grid.size).reshape(self.grid.shape)
            for (source, field, inner), before in self._sources.linearisation(time, state).items():
                response = self._transforms[source](self.domain.of("", inner)(impulse))
                for (equation, index, outer), after in every.items():
                    if index == count + source:
                        gains = Gains(fft.rfftn(self.domain.of("", outer)(response)))
                        found[equation, field, gains] = before * after
        return found

    def _coefficients(self, time: Time, state: np.ndarray) -> Linearisation:
        found: Linearisation = defaultdict(lambda: np.zeros(state.size // len(self.fields)))
        fields = self._fields(time, state)
        for stage in self._stages:
            partials = stage.pointwise.partials(stage.channels(time, fields))
            for output, (equation, flux, outer) in enumerate(stage.targets):
                for row, index, _ in stage.from_state:
                    values, orders = partials[output, row], stage.pointwise.symbols[row].orders
                    if outer is not None and flux is not None:
                        values = stage.at_points(flux[0], values)
                        orders = tuple(n + flux[1] * (axis == flux[0]) for axis, n in enumerate(orders))
                    if values.any():
                        found[equation % self._outputs, index, orders] += values
        return dict(found)

    def _fields(self, time: Time, state: np.ndarray) -> np.ndarray:
        fields = self.driving.placed(time, state.reshape(len(self.fields), -1))
        return self._extended(fields, self._sources.sums(time, state)) if self._sources else fields

    def _extended(self, fields: np.ndarray, sources: np.ndarray) -> np.ndarray:
        shaped = sources.reshape(len(sources), -1, *self.grid.shape)
        pairs = zip(self._transforms, shaped, strict=True)
        return np.vstack([fields, *(transform(source).ravel() for transform, source in pairs)])

    def _joined(self, sums: np.ndarray) -> np.ndarray:
        if not self._cut:
            return sums
        rest, products = np.split(sums, 2)
        return rest + self._cut(products.reshape(-1, *self.grid.shape)).reshape(rest.shape)

    def _tangent(self, time: float, state: np.ndarray) -> Tangent:
        """How `sums` changes with a batch of changes of one state, all (fields, batch * points)."""
        fields = self._fields(time, state)
        partials = [stage.pointwise.partials(stage.channels(time, fields)) for stage in self._stages]
        of_sources = self._sources._tangent(time, state) if self._sources else None
        of_fluxes = self.hyperbolic.tangent(time, fields) if self.hyperbolic else None
        of_closure = self.closure.tangent(fields[: self._outputs].ravel()) if self.closure else None

        def change(steps: np.ndarray) -> np.ndarray:
            steps = self._extended(steps, of_sources(steps)) if of_sources else steps
            steps = steps.reshape(len(steps), -1, *self.grid.shape)
            total = np.zeros((self._sums, steps[0].size))
            for stage, slopes in zip(self._stages, partials, strict=True):
                sums = np.zeros((len(stage.targets), steps.shape[1], stage.points))
                for row, index, inner in stage.from_state:
                    sums += slopes[:, row, None] * inner.linear(steps[index]).reshape(-1, stage.points)
                for one, (equation, _, outer) in zip(sums, stage.targets, strict=True):
                    total[equation] += (outer.linear(one.reshape(-1, *outer.shape)) if outer else one).ravel()
            for further in filter(None, (of_fluxes, of_closure)):
                total[: self._outputs] += further(steps[: self._outputs].reshape(self._outputs, -1))
            return self._joined(total)

        return change

    def _held_change(self, tangent: Tangent, steps: np.ndarray) -> np.ndarray:
        """The change of `rate` with each column of `steps` (fields * points, batch)."""
        count, size = self._shape
        batch = (steps.reshape(count, size, -1) * self._undriven[..., None]).swapaxes(1, 2)
        self._constraints.impose(changes := tangent(batch.reshape(count, -1)))
        return self._holding @ changes.reshape(batch.shape).swapaxes(1, 2).reshape(steps.shape)

    @cached_property
    def _undriven(self) -> np.ndarray:
        """Zero at the nodes for which their drivers stand in, and else one: (fields, points)."""
        free = np.ones((len(self.fields), *self.grid.shape))
        for name, axis, side in self.driving.pinned:
            for depth in range(self.grid.walls[name, axis, side].layers):
                free[self.fields.index(name)][self.grid.edge(axis, side, depth)] = 0.0
        return free.reshape(self._shape)

    @cached_property
    def _matrices(self) -> dict[AffineMap, sparse.csr_array]:
        maps = [entry[2] for stage in self._stages for entry in (*stage.targets, *stage.from_state)]
        return {operator: operator.matrix() for operator in maps if operator is not None}

    @cached_property
    def _holding(self) -> sparse.csr_array:
        """The matrix form of what `rate` does to held and tied edge nodes."""
        free = np.ones(prod(self._shape))
        free[self._edges] = 0.0
        holding = sparse.diags_array(free, format="csr")
        if self._edge_rule is None:
            return holding
        return holding + sparse.eye_array(free.size, format="csc")[:, self._edges] @ self._edge_rule
