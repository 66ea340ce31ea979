"""The right-hand side that `scipy.integrate.solve_ivp` calls."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from rhs_learn._errors import DataError, IntegrationError
from rhs_learn._integrate.choice import System, newton_matrix
from rhs_learn._kernels.polynomial import all_finite
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._model.givens import Givens
from rhs_learn._model.launch import launch
from rhs_learn._model.layout import Layout
from rhs_learn._model.stalls import StallWatch
from rhs_learn._model.states import read_history, read_state
from rhs_learn._process import keeping_filters


class _Jacobian(sparse.csc_matrix):
    """A sparse matrix that also converts to an array, which is the only form that LSODA accepts."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.toarray().astype(dtype or float, copy=False)


class RightHandSide:
    """``f(t, y)`` on one grid, from `Model.rhs`. Boundary conditions are built in.

    A flat state `y` is real: the fields one after another, a complex one as its real and imaginary part,
    without a repeated periodic end point.
    """

    def __init__(self, system: System, layout: Layout, givens: Givens) -> None:
        self._system, self._layout, self._givens = system, layout, givens
        self._shape = (len(layout.training.fields) * layout.grid.size,)
        spreads = [layout.training.spreads[name] for name in layout.training.fields]
        self._watch = StallWatch(np.repeat(spreads, layout.grid.size))

    def __call__(self, t: float, y: np.ndarray) -> np.ndarray:
        """The rate, shaped like `y`: (n,), or (n, k) for solvers called with ``vectorized=True``.

        It is NaN at a trial state that the solver should reject. `IntegrationError` ends a solver that no
        shorter step can help.
        """
        if getattr(y, "ndim", 1) == 2:
            return np.column_stack([self(t, column) for column in y.T])
        y = self._checked(t, y)
        if finite := all_finite(y):
            rate = self._system.rate(t, y)
            if all_finite(rate):
                self._watch.succeeded(y)
                return rate
        if self._watch.is_hopeless(t, finite):
            raise self._not_finite(t)
        return np.full(self._shape, np.nan)

    def jac(self, t: float, y: np.ndarray) -> sparse.csc_matrix | np.ndarray | LinearOperator:
        """The analytic Jacobian (n, n): sparse for a local law, and else dense.

        Above 2048 unknowns, that of a non-local equation is a `LinearOperator`, with a method `toarray`.
        """
        matrix = newton_matrix(self._system, t, self._checked(t, y))
        return _Jacobian(matrix) if sparse.issparse(matrix) else matrix

    @keeping_filters()
    def pack(self, state: Any) -> np.ndarray:
        """One snapshot on this grid (a Dataset, a DataArray or a file's first) as a flat state (n,).

        Under a law of second order in time it holds u_t too, which is read as `Model.simulate` reads it.
        """
        if (history := read_history(self._layout.training, state)) is not None:
            return launch(self._system, self._layout, self._givens, history, None)
        return finite_state(self._layout, read_state(self._layout.training, state))

    def unpack(self, y: np.ndarray, times: np.ndarray | None = None) -> xr.Dataset:
        """A flat state (n,) as a Dataset; or ``solve_ivp``'s states (n, k) at its `times` (k,)."""
        y = np.asarray(y, float)
        if y.shape[:1] != self._shape or y.ndim > 2:
            raise self._wrong_shape(y)
        if times is None:
            return self._layout.unpack(y.T, ("time",) * (y.ndim - 1))
        if np.shape(times) != y.shape[1:]:
            raise DataError(
                f"times has shape {np.shape(times)}, not {y.shape[1:]}. Give one time for each state."
            )
        states = y.T
        if isinstance(system := self._system, DiscreteLaw) and system.driving.pinned:
            pairs = zip(np.ravel(times), np.atleast_2d(states), strict=True)
            states = np.reshape([system.driving.placed(*one) for one in pairs], states.shape)
        return self._layout.unpack(states, ("time",) * (y.ndim - 1)).assign_coords(
            time=(("time",) * (y.ndim - 1), times, self._layout.training.attrs["time"])
        )

    @property
    def tolerances(self) -> dict[str, Any]:
        """`rtol` and `atol` for ``solve_ivp(..., **rhs.tolerances)``: about 1e-8 of each field's spread.

        SciPy's defaults are far too loose for values near 1e-6, or for small changes around 300 K.
        """
        training = self._layout.training
        spreads = np.array([training.spreads[name] for name in training.fields])
        largest = np.array([max(map(abs, training.ranges[name])) for name in training.fields])
        rtol = max(1e-8 * float(np.min(spreads / (largest + spreads))), 1e-13)
        return {"rtol": rtol, "atol": np.repeat(1e-8 * spreads, self._layout.grid.size)}

    def _checked(self, t: float, y: np.ndarray) -> np.ndarray:
        y = np.ascontiguousarray(y, float)
        if y.shape != self._shape:
            raise self._wrong_shape(y)
        if self._givens.covered:
            self._givens.check_times(t, t)
        return y

    def _not_finite(self, t: float) -> IntegrationError:
        # A solver's time turns NaN when it sizes its first step by a rate that is.
        when = f"at t={t:g}" if np.isfinite(t) else "at the start"
        return IntegrationError(
            f"The state or its rate is not finite {when}, and the solver cannot get past it: the solution "
            "blew up, or is outside the states for which the law is defined. Check the model's warnings and "
            "the initial state, or try method='Radau' with jac=rhs.jac, or model.simulate.",
            t,
            self._layout.unpack(np.zeros((0, *self._shape)), ("time",)),
        )

    def _wrong_shape(self, y: np.ndarray) -> DataError:
        return DataError(
            f"A flat state has shape {self._shape}, not {y.shape}. Make it with rhs.pack(state)."
        )


def finite_state(layout: Layout, state: xr.Dataset) -> np.ndarray:
    vector = layout.pack(state)
    if missing := np.count_nonzero(~np.isfinite(vector)):
        if layout.grid.coasts.keys() >= set(layout.training.fields):
            raise DataError(
                f"{state.attrs['source']}: the state has {missing} missing values outside the mask "
                "in use. Fill them, or make a right-hand side for this mask with model.rhs(state)."
            )
        raise DataError(
            f"{state.attrs['source']}: the initial state has {missing} missing or masked values. The model "
            "knows no condition for the edge of a mask. Fill them, or give boundaries={'mask': 'neumann'}."
        )
    return vector
