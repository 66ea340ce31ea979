"""Error, time and peak memory of unaligned training on 100,000 observations at random points.

    OPENBLAS_NUM_THREADS=1 python benchmarks/operator_unaligned.py

Target: under 2 GB, the data included. The exit status is 1 if it is missed. Each fit has its own process.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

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
    start = time.process_time()
    net = rl.RandONet(branch).fit(train.input, train.output)
    seconds = time.process_time() - start
    error = np.linalg.norm(net.predict(test.input, test.y) - test.output) / np.linalg.norm(test.output)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return net.settings["branch"], error, seconds, peak / 1e9


def main():
    worst = 0.0
    for case, samples, points, branch in RUNS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            chosen, error, seconds, peak = pool.submit(measure, case, samples, points, branch).result()
        print(
            f"{case}, {samples} samples × {points} points, {branch} -> {chosen}: "
            f"relative L2 {error:.1e}, {seconds:.0f} CPU s, {peak:.2f} GB",
            flush=True,
        )
        worst = max(worst, peak)
    return int(worst >= 2)


if __name__ == "__main__":
    sys.exit(main())
