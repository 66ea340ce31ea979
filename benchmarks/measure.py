"""Measuring time and peak memory."""

import multiprocessing
import os
import re
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from tables import Unavailable

import rhs_learn as rl

clock = getattr(time, os.environ.get("BENCHMARK_CLOCK", "process_time"))


def timed(function, *arguments, **options):
    """The function's result, and its seconds."""
    start = clock()
    return function(*arguments, **options), clock() - start


def least_times(*functions, rounds=2):
    """The least time of each function. They take turns, so that a busy spell slows all alike."""
    times, start = [], clock()
    while len(times) < rounds or clock() - start < 1:
        times.append([timed(function)[1] for function in functions])
    return np.min(times, axis=0)


def isolated(function, *arguments, **options):
    """The function's result in a fresh process, and the peak memory of that whole process in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments, options).result()


def isolated_fit(data, method="auto", **options):
    """The model, the fit's seconds (loading the cached kernels included) and the peak memory in GB."""
    (model, seconds), peak = isolated(timed, rl.fit, data, method, **options)
    return model, seconds, peak


def peak_memory():
    """The most that this process has held, in GB."""
    if sys.platform == "linux":
        # Here `ru_maxrss` would start from the parent's peak.
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1e-9


def warm_kernels():
    """Compile the kernels or load them, so that no row pays for the compiler."""
    # Imported here, or it would count towards the memory of every peer's process.
    from rhs_datasets import trajectories

    data = trajectories("burgers", runs=1, points=64).isel(run=0)
    rhs = rl.fit(data, "local").rhs()
    rhs.jac(0, rhs.pack(data.isel(time=0)))


def require(package):
    if not find_spec(package):
        raise Unavailable(f"needs `{package}`, from the `benchmark` extra")


def _with_peak(function, arguments, options):
    warnings.simplefilter("ignore", rl.TrustWarning)
    return function(*arguments, **options), peak_memory()
