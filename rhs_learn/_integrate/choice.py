"""Choosing the solver that suits a system's stiffness, size and boundaries."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, DOP853, LSODA, RK23, RK45, OdeSolver, Radau
from scipy.sparse.linalg import LinearOperator

from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import Scheme, is_spectral
from rhs_learn._integrate.exponential import Exponential
from rhs_learn._integrate.leapfrog import LeapfrogSolver
from rhs_learn._integrate.modes import Modes, modes_of
from rhs_learn._integrate.strong import COURANT, StrongSolver
from rhs_learn._law.discrete import DiscreteLaw, Gains, Stiffness
from rhs_learn._law.matrix_free import LARGEST_DENSE

_SCIPY = {solver.__name__: solver for solver in (RK23, RK45, DOP853, Radau, BDF, LSODA)}
EXPLICIT = ("RK23", "RK45", "DOP853")
METHODS = (*_SCIPY, "exponential")
LEAPFROG = "leapfrog"  # only a law that came with such steps has them
STRONG = "SSPRK43"  # for a law with a shock-capturing scheme
_FORCED = 0.02  # of the span: the longest step under a forcing, or where waves are too slow to set it
_FOLLOWED = 4  # more stages than stability needs, so that a source is accurate with no control of errors
_STIFFER = 30  # times the waves' share of the work: beyond it, other terms decide the method
_STABLE_LEAP = 2 + 1e-5  # a step times the highest frequency
_HIGHEST_WAVENUMBER: dict[Scheme, float] = {2: 2.0, 4: 2.4, 6: 2.5, 8: 2.6}  # that stencils see, per cell


class System(Protocol):
    """Ordinary differential equations for a flat state."""

    def rate(self, time: float, state: np.ndarray) -> np.ndarray: ...

    def jacobian(self, time: float, state: np.ndarray) -> Any:
        """A dense or sparse matrix, or a `LinearOperator`."""


def choose_method(system: System, time: float, state: np.ndarray, span: float) -> tuple[str, float]:
    """A method's name, and about how many evaluations stability alone would cost an explicit one."""
    if not isinstance(system, DiscreteLaw):
        explicit = 2 * abs(span) * np.abs(system.jacobian(time, state)).sum(axis=1).max()
        return "DOP853" if explicit < 20_000 else "Radau", explicit
    linear = system.stiffness(time, state)
    explicit = 2 * abs(span) * spectral_radius(system, linear)
    dimensions = len(system.grid.axes)
    if system.hyperbolic:
        waves = 2 * abs(span) * system.paced_rate(time, state)[1] / COURANT
        if (work := waves + 2 * abs(span) * other_pace(system, linear)) < max(_STIFFER * waves, 30_000):
            return STRONG, work
        explicit += waves
    if system.leapfrog and system.leapfrog.step * explicit <= _STABLE_LEAP * 2 * abs(span):
        return LEAPFROG, explicit
    if not dimensions:  # a point may turn stiff at any time, which `roll_out` watches for
        return "DOP853", 0.0
    # Waves must be followed step by step, so an implicit method would save little, and damp them.
    if explicit < 1500 or _is_hyperbolic(system, linear):
        return "DOP853", explicit
    # Dense transforms make each evaluation several times dearer, and in one dimension Radau is cheap.
    fourier = all(axis.periodic and axis.uniform for axis in system.grid.axes)
    matrix_free = not system.local and state.size > LARGEST_DENSE  # then no implicit method can take over
    if (fourier or (dimensions > 1 and explicit > 10_000)) and (modes := modes_of(system)):
        _, varying = split_stiff(system, modes, linear)
        if 2 * abs(span) * spectral_radius(system, varying) < (0.6 if matrix_free else 0.1) * explicit:
            return "exponential", explicit
    # What an implicit solver's factorisations cost, counted in evaluations of the rate.
    dense = not system.local or any(is_spectral(axis, system.domain.scheme) for axis in system.grid.axes)
    if dimensions == 1:
        implicit = 6000 + dense * state.size**2 / 4
    else:
        implicit = 30_000 + (state.size**2 / 4 if dense else state.size * 50 ** (dimensions - 2) * 15)
    if explicit < implicit or matrix_free:
        return "DOP853", explicit
    # BDF of high order is unstable for oscillations.
    return "Radau" if dimensions == 1 or system.second_order else "BDF", explicit


def _is_hyperbolic(system: DiscreteLaw, linear: Stiffness) -> bool:
    """Whether a law is of second order in time, of no higher one in space, and has no stiff drag."""
    moving = [system.fields.index(name) for name in system.second_order]
    if not (moving and system.grid.axes) or any(
        isinstance(orders, Gains) or sum(orders) > 1 + (field in moving) for _, field, orders in linear
    ):
        return False
    pointwise = {key: one for key, one in linear.items() if not isinstance(key[2], Gains) and not any(key[2])}
    return spectral_radius(system, pointwise) < 0.5 * spectral_radius(system, linear)


def is_point(system: System) -> bool:
    """Whether a system has no space axis."""
    return isinstance(system, DiscreteLaw) and not system.grid.axes


def solver_for(
    method: str, system: System, start: float, state: np.ndarray, span: float
) -> Callable[..., OdeSolver]:
    """A solver's constructor, for the system in a time that runs from 0 at `start` to 1 after `span`."""

    def rate(time: float, y: np.ndarray) -> np.ndarray:
        return span * system.rate(start + span * time, np.ascontiguousarray(y))

    if method == "exponential":
        if not isinstance(system, DiscreteLaw) or (modes := modes_of(system)) is None:
            raise DataError("method='exponential' does not suit this model or grid. Leave the method out.")
        symbol, _ = split_stiff(system, modes, system.stiffness(start, state))
        return partial(Exponential, rate, symbol=span * symbol, modes=modes)
    if method == STRONG:
        assert isinstance(system, DiscreteLaw)
        return _strong_solver(system, start, state, span)
    if method == LEAPFROG:
        assert isinstance(system, DiscreteLaw)
        assert system.leapfrog
        places = dict(zip(system.fields, np.arange(state.size).reshape(len(system.fields), -1), strict=True))
        fields, velocities = (
            np.concatenate([places[n] for n in one]) for one in zip(*system.second_order.items(), strict=True)
        )
        read = {
            system.fields[field]
            for equation, field, _ in system.stiffness(start, state)
            if system.fields[equation] not in system.second_order
        }
        dragged = not read <= system.second_order.keys()
        return partial(
            LeapfrogSolver,
            rate,
            **system.leapfrog._asdict(),
            span=span,
            fields=fields,
            velocities=velocities,
            dragged=dragged,
        )
    if method in EXPLICIT:
        return partial(_SCIPY[method], rate)
    first = system.jacobian(start, state)
    dense = method == "LSODA" or not sparse.issparse(first) or first.size > 0.2 * state.size**2

    def jacobian(time: float, y: np.ndarray) -> np.ndarray | sparse.sparray:
        matrix = newton_matrix(system, start + span * time, np.ascontiguousarray(y))
        return span * (matrix.toarray() if dense and not isinstance(matrix, np.ndarray) else matrix)

    return partial(_SCIPY[method], rate, jac=jacobian)


def other_pace(system: DiscreteLaw, linear: Stiffness) -> float:
    """One over the longest forward-Euler stage that the terms beside a captured flux allow."""
    sources = {key: one for key, one in linear.items() if not isinstance(key[2], Gains) and not any(key[2])}
    return spectral_radius(system, linear) + _FOLLOWED * spectral_radius(system, sources) if linear else 0.0


def _strong_solver(
    system: DiscreteLaw, start: float, state: np.ndarray, span: float
) -> Callable[..., OdeSolver]:
    def paced(time: float, y: np.ndarray) -> tuple[np.ndarray, float]:
        rate, pace = system.paced_rate(start + span * time, y)
        return span * rate, abs(span) * pace

    def stiffness(time: float, y: np.ndarray) -> float:
        return abs(span) * other_pace(system, system.stiffness(start + span * time, y))

    assert system.hyperbolic
    places = np.arange(state.size).reshape(len(system.fields), -1)[system.hyperbolic.divisors]
    positive = places[(state[places] >= 0).all(axis=1)].ravel()
    return partial(
        StrongSolver,
        paced,
        stiffness=stiffness,
        positive=positive,
        max_step=1.0 if system.autonomous and paced(0.0, state)[1] > 1 else _FORCED,
    )


def newton_matrix(system: System, time: float, state: np.ndarray) -> Any:
    """The Jacobian, with zero for entries that are not finite.

    BDF asks for it at trial states. Its factorisation raises on NaN, whereas a poor matrix only makes it
    shorten the step.
    """
    matrix: Any = system.jacobian(time, state)
    if isinstance(matrix, LinearOperator):
        return matrix
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    entries[~np.isfinite(entries)] = 0.0
    return matrix


def split_stiff(system: DiscreteLaw, modes: Modes, linear: Stiffness) -> tuple[np.ndarray, Stiffness]:
    """The eigenvalues of the part that can be integrated exactly, and the coefficients that are left."""
    symbol = np.zeros_like(modes.forward(np.zeros(modes.shape)))
    left = dict(linear)
    for (equation, field, orders), values in linear.items():
        if equation != field or not (isinstance(orders, Gains) or any(orders)):
            continue
        eigenvalues = orders.values if isinstance(orders, Gains) else modes.eigenvalues(system, field, orders)
        if eigenvalues is not None:
            middle = (values.max() + values.min()) / 2
            symbol[field] += middle * eigenvalues
            left[equation, field, orders] = values - middle
    return symbol, left


def spectral_radius(system: DiscreteLaw, linear: Stiffness) -> float:
    bounds = np.zeros((len(system.fields),) * 2)
    for (equation, field, orders), values in linear.items():
        largest = np.abs(values).max()
        if isinstance(orders, Gains):
            bounds[equation, field] += largest * np.abs(orders.values).max()
            continue
        for axis, order in zip(system.grid.axes, orders, strict=True):
            wavenumber = _HIGHEST_WAVENUMBER.get(system.domain.scheme, np.pi)
            largest *= (wavenumber / np.diff(axis.points).min()) ** order
        bounds[equation, field] += largest
    # The eigenvalues of the bounds, unlike their sums, do not depend on the fields' units.
    return float(np.abs(np.linalg.eigvals(bounds)).max()) if np.isfinite(bounds).all() else np.inf
