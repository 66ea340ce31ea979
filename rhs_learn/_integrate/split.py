"""How stiff a law is, and the part of that which can be integrated exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rhs_learn._grid.derivatives import Scheme
from rhs_learn._integrate.modes import FourierModes, Modes
from rhs_learn._law.discrete import DiscreteLaw, Gains, Stiffness

_HIGHEST_WAVENUMBER: dict[Scheme, float] = {2: 2.0, 4: 2.4, 6: 2.5, 8: 2.6}  # that stencils see, per cell
_OFF_CENTRE = 0.1  # of a coefficient's range: a middle nearer to zero takes too little away to be worth it
_COUPLING = 0.5  # the share of the stiffness, at most, that must be left for matrices to be worth their cost


@dataclass(frozen=True)
class Split:
    """A linear part with constant coefficients, and a bound on the eigenvalues of what is left.

    `symbol` holds its eigenvalues in `modes`, (fields, 1, *modes). If it is `coupled`, each mode has a matrix
    instead, (equations, fields, 1, *modes).
    """

    modes: Modes
    symbol: np.ndarray
    radius: float
    coupled: bool = False


def best_split(system: DiscreteLaw, modes: Modes, linear: Stiffness) -> Split:
    """Fields that make each other stiff, as the parts of a complex wave do, are integrated together."""
    apart = diagonal_split(system, modes, linear)
    if not isinstance(modes, FourierModes) or len(system.fields) == 1:
        return apart
    # A reaction's slope does not last unless it is constant, and a closure's is only a bound.
    keys = [key for key, one in linear.items() if _is_spatial(key) or not (np.ptp(one) or system.closure)]
    parts, radius = _taken(system, modes, linear, keys)
    if not radius < _COUPLING * apart.radius:
        return apart
    symbol = np.zeros((len(system.fields), *apart.symbol.shape), complex)
    for equation, field, eigenvalues in parts:
        symbol[equation, field] += eigenvalues
    return Split(modes, symbol, radius, coupled=True)


def diagonal_split(system: DiscreteLaw, modes: Modes, linear: Stiffness) -> Split:
    """That of each field's derivatives in its own equation."""
    symbol = np.zeros_like(modes.forward(np.zeros(modes.shape)))
    parts, radius = _taken(
        system, modes, linear, [key for key in linear if key[0] == key[1] and _is_spatial(key)]
    )
    for field, _, eigenvalues in parts:
        symbol[field] += eigenvalues
    return Split(modes, symbol, radius)


def _taken(
    system: DiscreteLaw, modes: Modes, linear: Stiffness, keys: list[tuple]
) -> tuple[list[tuple[int, int, np.ndarray]], float]:
    """These terms with the middle of their coefficients' range, and the spectral radius without them."""
    parts, left = [], dict(linear)
    for equation, field, orders in keys:
        values = linear[equation, field, orders]
        if abs(middle := (values.max() + values.min()) / 2) <= _OFF_CENTRE * np.ptp(values):
            continue
        eigenvalues = orders.values if isinstance(orders, Gains) else modes.eigenvalues(system, field, orders)
        if eigenvalues is not None:
            parts.append((equation, field, middle * eigenvalues))
            left[equation, field, orders] = values - middle
    return parts, spectral_radius(system, left)


def _is_spatial(key: tuple) -> bool:
    return isinstance(key[2], Gains) or any(key[2])


def reactions(linear: Stiffness) -> Stiffness:
    """The terms that hold no derivative."""
    return {key: one for key, one in linear.items() if not _is_spatial(key)}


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
