"""The five operators of Fabiani, Kevrekidis, Siettos and Yannacopoulos (arXiv:2406.05470)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rhs_datasets._arguments import check_choice, check_count, check_size
from rhs_datasets._functions import Array, RandomFunctions, random_functions
from rhs_solvers import pendulum

_SENSORS = 100


@dataclass(frozen=True)
class _Case:
    formula: str
    operator: Callable[[RandomFunctions, Array], Array]
    domain: tuple[float, float]
    amplitude: float
    sharpness: float
    samples: int


def _diffusion_advection_reaction(u: RandomFunctions, y: Array) -> Array:
    return 0.1 * u(y, 2) + 0.4 * u(y, 1) - u(y)


def _burgers(u: RandomFunctions, y: Array) -> Array:
    return 0.01 * u(y, 2) - u(y) * u(y, 1)


def _allen_cahn(u: RandomFunctions, y: Array) -> Array:
    values = u(y)
    return 0.01 * u(y, 2) + values - values**3


_CASES = {
    "antiderivative": _Case("v' = u, v(0) = 0", RandomFunctions.integral, (0, 1), 1, 500, 1000),
    "pendulum": _Case("v'' = -9.81 sin v + u, v(0) = v'(0) = 0", pendulum, (0, 1), 0.05, 500, 3000),
    "diffusion-advection-reaction": _Case(
        "v = 0.1 u_xx + 0.4 u_x - u", _diffusion_advection_reaction, (-1, 1), 1, 25, 2000
    ),
    "burgers": _Case("v = 0.01 u_xx - u u_x", _burgers, (-1, 1), 0.05, 25, 2000),
    "allen-cahn": _Case("v = 0.01 u_xx + u - u^3", _allen_cahn, (-1, 1), 0.05, 25, 3000),
}

PAPER_CASES = tuple(_CASES)


def paper_case(
    name: str, samples: int | None = None, seed: int = 0, output_points: ArrayLike | None = None
) -> xr.Dataset:
    """Generate pairs of input and output functions for one of the RandONet paper's operators.

    Parameters
    ----------
    name : str
        One of `PAPER_CASES`.
    samples : int, optional
        The number of pairs. By default the paper's, or the number of rows of `output_points`.
    seed : int
        With `name`, it fixes the functions, whatever `samples` and `output_points` are.
    output_points : array_like, shape (k,) or (samples, k), optional
        Where to give the outputs, inside the case's domain. By default, at the 100 input points.

    Returns
    -------
    xarray.Dataset
        ``input(sample, x)`` and ``output(sample, y)``. Where each sample has its own points, the output is
        ``output(sample, point)`` with the coordinate ``y(sample, point)``.
    """
    check_choice("The case", name, PAPER_CASES)
    case = _CASES[name]
    x = np.linspace(*case.domain, _SENSORS)
    y = x if output_points is None else np.array(output_points, dtype=float)
    if samples is None:
        samples = len(y) if y.ndim == 2 else case.samples
    samples, seed = check_count("samples", samples), check_count("seed", seed, 0)
    if not y.ndim or not y.size or y.shape[:-1] not in ((), (samples,)):
        raise ValueError(f"output_points has shape {y.shape}. Give (k,) or ({samples}, k).")
    if not np.all((y >= x[0]) & (y <= x[-1])):
        raise ValueError(f"output_points must lie between {x[0]:g} and {x[-1]:g}, the domain of {name}.")
    check_size(samples * y.shape[-1], "samples or output_points")

    u = random_functions(
        samples, domain=case.domain, amplitude=case.amplitude, sharpness=case.sharpness, seed=seed
    )
    dims = ("sample", "y" if y.ndim == 1 else "point")
    return xr.Dataset(
        {"input": (("sample", "x"), u(x)), "output": (dims, case.operator(u, y))},
        coords={"sample": np.arange(samples), "x": x, "y": (dims[-y.ndim :], y)},
        attrs={"title": name, "operator": case.formula, "source": f"rhs_datasets.paper_case, seed {seed}"},
    )
