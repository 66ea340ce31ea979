"""Choosing the shock-capturing scheme that matches the data."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from rhs_learn._kernels.threads import in_threads
from rhs_learn._law.capturing import RECONSTRUCTIONS, SOLVERS, Capturing

Error = Callable[[Capturing], float]

LAX = Capturing("first-order", "lax-friedrichs")
_FINALISTS, _NEAR = 4, 2.5  # at most so many, within this factor of the best error, get the long trial
_WORTH = 0.9  # of the error: what a step in time must leave to be believed
_STEP_TRIALS = 5
_SHARP = ("mc", "superbee", "weno"), ("rusanov", "upwind")


def matching_scheme(brief: Error, long: Error, longest_step: float, lax_step: float, size: int) -> Capturing:
    """All schemes get the `brief` trial, and the best few the `long` one, in which smearing adds up.

    `longest_step` is the time per length in which the fastest wave crosses a cell. `lax_step`, if not
    zero, is that of a Lax-Friedrichs scheme with the diffusion that the data show. A trial works on
    `size` values.
    """
    errors = _errors(brief, [Capturing(a, b) for a, b in product(RECONSTRUCTIONS, SOLVERS)], size)
    if lax_step:
        errors[LAX._replace(step=lax_step)] = brief(LAX._replace(step=lax_step))
    first_order = [
        one for one in errors if one.reconstruction == LAX.reconstruction and one.solver != LAX.solver
    ]
    if np.isfinite(longest_step):
        stepped, error = _with_steps(brief, first_order, longest_step)
        errors |= {stepped: error} if error < _WORTH * errors[stepped._replace(step=0.0)] else {}
    # For one field several solvers are the same, and the last of those is the plainest.
    distinct = {f"{error:.4g}": one for one, error in errors.items()}.values()
    leaders = sorted(distinct, key=errors.__getitem__)[:_FINALISTS]
    near = [one for one in leaders if errors[one] <= _NEAR * errors[leaders[0]]]
    near += [
        one for one in errors if one.step and one not in near and errors[one] <= _NEAR**2 * errors[near[0]]
    ]
    return _best(long, near, size) if len(near) > 1 else leaders[0]


def sharpest_scheme(long: Error, size: int) -> Capturing:
    """For samples. In a brief trial their jumps' unknown places within the cells would favour smearing."""
    return _best(long, [Capturing(a, b) for a, b in product(*_SHARP)], size)


def _errors(error: Error, schemes: list[Capturing], size: int) -> dict[Capturing, float]:
    return dict(zip(schemes, in_threads(error, schemes, size), strict=True))


def _best(error: Error, schemes: list[Capturing], size: int) -> Capturing:
    return min(schemes, key=_errors(error, schemes, size).__getitem__)


def _with_steps(error: Error, schemes: list[Capturing], longest: float) -> tuple[Capturing, float]:
    """Forward-Euler steps sharpen a first-order scheme, until it may pass for a limited one."""
    best = min((one._replace(step=longest / 2) for one in schemes), key=error)
    found = minimize_scalar(
        lambda share: min(error(best._replace(step=share * longest)), 1e30),
        bounds=(0.0, 1.3),
        options={"maxiter": _STEP_TRIALS},
    )
    return best._replace(step=float(f"{found.x * longest:.2g}")), float(found.fun)
