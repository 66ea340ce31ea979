"""Time RandONet fits beside plain NumPy features with `scipy.linalg.lstsq(..., lapack_driver="gelsy")`.

    OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1 python benchmarks/operator_speed.py

Targets: a fit with fixed settings takes at most the plain time, and "auto" at most ten fixed Fourier fits.
COD is the plain fit's own method, so its row has no target.
The exit status is 1 if one is missed. Times are the least of several runs, in CPU seconds. Those would count
waiting threads too, so with several threads set BENCHMARK_CLOCK=perf_counter.
"""

import sys
from functools import partial

import numpy as np
import scipy.linalg
from measure import least_times

import rhs_learn as rl
from rhs_datasets import PAPER_CASES, paper_case
from rhs_learn._kernels.cosine import cosine_sums

FIXED = [
    {"branch": "jl", "n_features": 100},
    {"branch": "fourier", "n_features": 150},
    {"branch": "fourier", "n_features": 2000},
    {"branch": "fourier", "n_features": 2000, "solver": "cod"},
    {"branch": "polynomial", "n_features": 2000, "degree": 3},
]


def plain_fit(inputs, outputs, y, branch, n_features, degree=None, solver=None):
    """The paper's two solves, written directly."""
    rng = np.random.default_rng(0)

    def projections():
        return inputs @ rng.standard_normal((inputs.shape[1], n_features))

    if branch == "fourier":
        gain = np.sqrt(2 / n_features) / (inputs.shape[1] * np.ptp(inputs))
        features = np.cos(gain * projections() + rng.uniform(0, 2 * np.pi, n_features))
    else:
        features = projections()
        for _ in range((degree or 1) - 1):
            features *= projections()
    trunk = np.tanh(rng.uniform(-44, 44, 200) / np.ptp(y) * (y[:, None] - np.linspace(y[0], y[-1], 200)))
    values = scipy.linalg.lstsq(features, outputs, lapack_driver="gelsy")[0]
    return scipy.linalg.lstsq(trunk, values.T, lapack_driver="gelsy")[0]


def report(name, ours, other, target):
    missed = ours > target * other
    print(
        f"{name:<62}{ours:9.4f}{other:9.4f}{ours / other:7.2f}{target:7g}{'  MISSED' * int(missed)}",
        flush=True,
    )
    return missed


def time_fits(case):
    data = paper_case(case)
    split = round(0.8 * data.sizes["sample"])
    arrays = data.input.values[:split], data.output.values[:split], data.y.values
    missed = False
    for options in FIXED:
        times = least_times(
            partial(rl.RandONet(**options).fit, *arrays), partial(plain_fit, *arrays, **options)
        )
        missed |= report(
            f"{case}: {' '.join(map(str, options.values()))}",
            *times,
            target=np.inf if "solver" in options else 1,
        )
    times = least_times(partial(rl.RandONet().fit, *arrays), partial(rl.RandONet("fourier").fit, *arrays))
    return missed | report(f"{case}: auto, beside fourier 2000", *times, target=10)


def time_kernel(points, features, inputs, outputs):
    rng = np.random.default_rng(0)
    z, a = rng.uniform(-1, 1, (inputs, points)), rng.normal(0, 2, (features, inputs))
    b, w = rng.uniform(0, 2 * np.pi, features), rng.normal(size=(outputs, features))
    out = np.empty((outputs, points))
    ours, plain = least_times(lambda: cosine_sums(z, a, b, w, out), lambda: w @ np.cos(a @ z + b[:, None]))
    print(f"cosine sums, {points} points, {features} features, {inputs} to {outputs}: {plain / ours:.0f}×")


def main():
    for points in 512, 16384:
        for shape in (50, 1, 1), (200, 1, 1), (50, 1, 4), (200, 2, 4):
            time_kernel(points, *shape)
    print(f"{'':<62}{'ours':>9}{'other':>9}{'ratio':>7}{'target':>7}")
    return int(sum(time_fits(case) for case in PAPER_CASES) > 0)


if __name__ == "__main__":
    sys.exit(main())
