"""Choosing the solver that suits a system's stiffness, size and boundaries."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, DOP853, LSODA, RK23, RK45, OdeSolver, Radau
from scipy.sparse.linalg import LinearOperator

from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import is_spectral
from rhs_learn._integrate.leapfrog import LeapfrogSolver
from rhs_learn._integrate.modes import modes_of
from rhs_learn._integrate.split import Split, best_split, reactions, spectral_radius
from rhs_learn._integrate.steps import compiled_form
from rhs_learn._integrate.strong import COURANT, StrongSolver
from rhs_learn._law.discrete import DiscreteLaw, Gains, Stiffness
from rhs_learn._law.fourier import FourierForm
from rhs_learn._law.matrix_free import LARGEST_DENSE

_SCIPY = {solver.__name__: solver for solver in (RK23, RK45, DOP853, Radau, BDF, LSODA)}
EXPLICIT = ("RK23", "RK45", "DOP853")
EXPONENTIAL = "exponential"
METHODS = (*_SCIPY, EXPONENTIAL)
LEAPFROG = "leapfrog"  # only a law that came with such steps has them
STRONG = "SSPRK43"  # for a law with a shock-capturing scheme
_FORCED = 0.02  # of the span: the longest step under a forcing, or where waves are too slow to set it
_FOLLOWED = 4  # more stages than stability needs, so that a source is accurate with no control of errors
_STIFFER = 30  # times the waves' share of the work: beyond it, other terms decide the method
_STABLE_LEAP = 2 + 1e-5  # a step times the highest frequency
CHEAPER = 4  # times, at least, that a compiled evaluation is on a small grid
_SMALL = 2048  # points on which calls from Python cost more than the arithmetic
_SEEDED = 10.0  # e-folds of growth within which round-off stays far below any tolerance


class System(Protocol):
    """Ordinary differential equations for a flat state."""

    def rate(self, time: float, state: np.ndarray) -> np.ndarray: ...

    def jacobian(self, time: float, state: np.ndarray) -> Any:
        """A dense or sparse matrix, or a `LinearOperator`."""


class Choice(NamedTuple):
    """A method, and about how many evaluations stability alone would cost it if it were explicit.

    The exponential one has its `split`, and the law's `form` if its steps can be compiled.
    """

    method: str
    explicit: float
    split: Split | None = None
    form: FourierForm | None = None


def choose_method(system: System, time: float, state: np.ndarray, span: float) -> Choice:
    if not isinstance(system, DiscreteLaw):
        explicit = 2 * abs(span) * np.abs(system.jacobian(time, state)).sum(axis=1).max()
        return Choice("DOP853" if explicit < 20_000 else "Radau", explicit)
    linear = system.stiffness(time, state)
    explicit = 2 * abs(span) * spectral_radius(system, linear)
    dimensions, size = len(system.grid.axes), state.size // system.members
    if system.hyperbolic:
        waves = 2 * abs(span) * system.paced_rate(time, state)[1] / COURANT
        if (work := waves + 2 * abs(span) * other_pace(system, linear)) < max(_STIFFER * waves, 30_000):
            return Choice(STRONG, work)
        explicit += waves
    if system.leapfrog and system.leapfrog.step * explicit <= _STABLE_LEAP * 2 * abs(span):
        return Choice(LEAPFROG, explicit)
    if not dimensions:  # a point may turn stiff at any time, which `roll_out` watches for
        return Choice("DOP853", 0.0)
    # What an implicit solver's factorisations cost, counted in evaluations of the rate.
    dense = is_dense(system)
    if dimensions == 1:
        implicit = 6000 + dense * size**2 / 4
    else:
        implicit = 30_000 + (size**2 / 4 if dense else size * 50 ** (dimensions - 2) * 15)
    matrix_free = not system.local and size > LARGEST_DENSE  # then no implicit method can take over

    # Waves must be followed step by step, so an implicit method would save little, and damp them.
    stiff = explicit >= 1500 and not _is_hyperbolic(system, linear)
    # Dense transforms make each evaluation several times dearer, and in one dimension Radau is cheap.
    fourier = all(axis.periodic and axis.uniform for axis in system.grid.axes)
    needed = stiff and (fourier or (dimensions > 1 and explicit > 10_000))
    # Stencils keep an unstable zero exact, as ahead of a front, where transforms seed it with round-off.
    cheap = fourier and (dense or (system.grid.size <= _SMALL and abs(span) * _growth(linear) < _SEEDED))
    form = compiled_form(system) if needed or cheap else None
    if (needed or form) and (modes := modes_of(system)):
        split = best_split(system, modes, linear)
        left = 2 * abs(span) * split.radius
        if (needed and left < (0.6 if matrix_free else 0.1) * explicit) or (
            cheap and form and left < CHEAPER * implicit
        ):
            return Choice(EXPONENTIAL, left, split, form)
    if not stiff or explicit < implicit or matrix_free:
        return Choice("DOP853", explicit)
    # BDF of high order is unstable for oscillations.
    return Choice("Radau" if dimensions == 1 or system.second_order else "BDF", explicit)


def suits_a_batch(system: DiscreteLaw, method: str | None, times: np.ndarray, state: np.ndarray) -> bool:
    """Dense matrices are better factorised for each member alone.

    A shock-capturing scheme has no tolerance, so the steps of the fastest member would change the others.
    """
    with np.errstate(all="ignore"):
        method = method or choose_method(system, times[0], state, times[-1] - times[0]).method
    return method not in ("LSODA", STRONG) and not (method in ("Radau", "BDF") and is_dense(system))


def exponential_choice(system: System, time: float, state: np.ndarray) -> Choice:
    """For a user who asks for that method."""
    if not isinstance(system, DiscreteLaw) or (modes := modes_of(system)) is None:
        raise DataError("method='exponential' does not suit this model or grid. Leave the method out.")
    return Choice(
        EXPONENTIAL, 0.0, best_split(system, modes, system.stiffness(time, state)), compiled_form(system)
    )


def is_dense(system: DiscreteLaw) -> bool:
    """Whether the rate at a point depends on a whole axis."""
    return not system.local or any(is_spectral(axis, system.domain.scheme) for axis in system.grid.axes)


def _growth(linear: Stiffness) -> float:
    return max((one.max() for key, one in reactions(linear).items() if key[0] == key[1]), default=0.0)


def _is_hyperbolic(system: DiscreteLaw, linear: Stiffness) -> bool:
    """Whether a law is of second order in time, of no higher one in space, and has no stiff drag."""
    moving = [system.fields.index(name) for name in system.second_order]
    if not (moving and system.grid.axes) or any(
        isinstance(orders, Gains) or sum(orders) > 1 + (field in moving) for _, field, orders in linear
    ):
        return False
    return spectral_radius(system, reactions(linear)) < 0.5 * spectral_radius(system, linear)


def is_point(system: System) -> bool:
    """Whether a system has no space axis."""
    return isinstance(system, DiscreteLaw) and not system.grid.axes


def solver_for(
    method: str, system: System, start: float, state: np.ndarray, span: float
) -> Callable[..., OdeSolver]:
    """A solver's constructor, for the system in a time that runs from 0 at `start` to 1 after `span`."""

    def rate(time: float, y: np.ndarray) -> np.ndarray:
        return span * system.rate(start + span * time, np.ascontiguousarray(y))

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
    sources = reactions(linear)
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
