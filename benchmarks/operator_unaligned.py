"""Error, time and peak memory of unaligned training on 100,000 observations at random points.

    OPENBLAS_NUM_THREADS=1 python benchmarks/operator_unaligned.py

Target: under 2 GB, the data included. The exit status is 1 if it is missed. Each fit has its own process.
"""

import sys

import numpy as np
from measure import isolated, timed

import rhs_learn as rl
from rhs_datasets import paper_case

TEST_SAMPLES = 200
RUNS = [
    ("antiderivative", 1000, 100, "auto"),
    ("pendulum", 1000, 100, "auto"),
    ("burgers", 1000, 100, "auto"),
    ("antiderivative", 100_000, 1, "auto"),
    ("antiderivative", 100_000, 1, "fourier"),
]


def measure(case, samples, points, branch):
    test = paper_case(case, TEST_SAMPLES, seed=1)
    y = np.random.default_rng(0).uniform(*test.y.values[[0, -1]], (samples, points))
    train = paper_case(case, output_points=y)
    net, seconds = timed(rl.RandONet(branch).fit, train.input, train.output)
    error = np.linalg.norm(net.predict(test.input, test.y) - test.output) / np.linalg.norm(test.output)
    return net.settings["branch"], error, seconds


def main():
    worst = 0.0
    for case, samples, points, branch in RUNS:
        (chosen, error, seconds), peak = isolated(measure, case, samples, points, branch)
        print(
            f"{case}, {samples} samples × {points} points, {branch} -> {chosen}: "
            f"relative L2 {error:.1e}, {seconds:.0f} CPU s, {peak:.2f} GB",
            flush=True,
        )
        worst = max(worst, peak)
    return int(worst >= 2)


if __name__ == "__main__":
    sys.exit(main())
