"""Smooth random states that meet their boundary conditions, and are the same function on every grid."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from rhs_datasets._functions import Array
from rhs_solvers import Axis, Dirichlet, Neumann


def random_state(axes: Sequence[Axis], waves: int, rng: np.random.Generator) -> Array:
    """A sum of the Laplacian's modes with up to `waves` wavelengths along each axis; shape (*space).

    The modes have the walls' kinds with the value 0. The sum's root mean square is about 1/2.
    """
    bases, wavenumbers = zip(*(_modes(axis, waves) for axis in axes), strict=True)
    squares = reduce(np.add.outer, [k**2 for k in wavenumbers])
    # The constant mode is left out: it would only shift the state, or carry it along.
    spectrum = (squares > 0) / np.sqrt(1 + squares)
    state = spectrum * rng.uniform(-1, 1, spectrum.shape) * np.sqrt(3 / np.sum(spectrum**2)) / 2
    for basis in bases:
        state = np.tensordot(state, basis, axes=(0, 0))
    return state


def wall_profile(axis: Axis) -> Array:
    """The polynomial of lowest degree that has the walls' values; shape (points,)."""
    if axis.walls is None:
        return np.zeros(axis.points)
    length = axis.stop - axis.start
    powers = np.array([1, 2] if all(isinstance(wall, Neumann) for wall in axis.walls) else [0, 1])
    conditions = [
        end**powers if isinstance(wall, Dirichlet) else powers * end ** np.maximum(powers - 1, 0) / length
        for end, wall in enumerate(axis.walls)
    ]
    coefficients = np.linalg.solve(conditions, [wall.value for wall in axis.walls])
    return _fraction(axis)[:, None] ** powers @ coefficients


def _fraction(axis: Axis) -> Array:
    return (axis.coordinates - axis.start) / (axis.stop - axis.start)


def _modes(axis: Axis, waves: int) -> tuple[Array, Array]:
    """Modes of unit mean square, shape (modes, points), and their wavelengths per domain, shape (modes,)."""
    if axis.walls is None:
        counts = np.arange(-waves, waves + 1, dtype=float)
        is_sine = counts > 0
    else:
        lower, upper = (isinstance(wall, Dirichlet) for wall in axis.walls)
        counts = np.arange(0.25 if lower != upper else 0.5 * lower, waves + 0.1, 0.5)
        is_sine = np.full(len(counts), lower)
    phase = 2 * np.pi * np.outer(counts, _fraction(axis))
    basis = np.where(is_sine[:, None], np.sin(phase), np.cos(phase))
    return basis * np.where(counts == 0, 1, np.sqrt(2))[:, None], np.abs(counts)
