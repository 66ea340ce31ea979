"""Slow fits of several kinds: under a time limit, their progress, and on two threads."""

import os
import re
import tempfile
import time
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from atlas.cache import data_of
from atlas.cases import CASES
from atlas.variants import Variant
from measure import clock, isolated, warm_kernels
from scale import MOST_SNAPSHOTS, write_run
from tables import Check, Table, Unavailable, at_least, at_most, number

import rhs_learn as rl

FITS = {
    "Noise, 2-D": "Cahn–Hilliard, 64², 1 % noise",
    "Learned functions": "Tracer in a fixed flow, 64²",
    "Trajectories, 1-D": "Kuramoto–Sivashinsky, saved every 4",
    "Trajectories, 2-D": "Brusselator, 48², 6 snapshots",
    "Flow, 3-D": "Navier–Stokes, 32³",
    "Second order": "Sine-Gordon, 2 % noise",
    "Shocks": "Shallow water between walls, 64²",
    "Closure": "Burgers, 128² to 16²",
    "ODE": "Bursting neuron",
    "Global": "300 runs of Burgers",
    "Streamed": "1 GB, `subsample=False`",
}
SHARES = (0.3, 0.7)  # of the time that the fit takes with no limit
SLOW = 5  # seconds, from which two threads have a target


def source(kind, folder):
    """The data and the options."""
    if kind == "Global":
        from rhs_datasets import trajectories

        return trajectories("burgers", runs=300, points=64, times=21), {"method": "global"}
    if kind == "Streamed":
        paths = [Path(folder, f"run{seed}.nc") for seed in range(10)]
        for seed, path in enumerate(paths):
            write_run(path, MOST_SNAPSHOTS, seed)
        return paths, {"subsample": False}
    case = next(one for one in CASES if one.name == FITS[kind])
    return Variant(case).prepare(*data_of(case)[:2])[0], case.reading


def watched(data, options, limit=None):
    """The model or None, the seconds, and the longest silence with the stage that it followed."""
    reports = [(clock(), "the start")]
    # On a busy machine the limit has to count CPU time too.
    with patch("rhs_learn._budget.clock", clock):
        try:
            model = rl.fit(
                data, time_limit=limit, progress=lambda stage, _: reports.append((clock(), stage)), **options
            )
        except rl.DataError as error:
            if "time limit" not in str(error):
                raise
            model = None
    silences = np.diff([*(when for when, _ in reports), clock()])
    return model, silences.sum(), silences.max(), reports[silences.argmax()][1]


def warm_fit(data, options):
    warm_kernels()
    start = time.perf_counter()
    return rl.fit(data, **options).summary(), time.perf_counter() - start


def on_threads(count, data, options):
    with patch.dict(
        os.environ, {f"{one}_NUM_THREADS": str(count) for one in ("OPENBLAS", "MKL", "OMP", "NUMBA")}
    ):
        return isolated(warm_fit, data, options)[0]


def tables(options):
    with tempfile.TemporaryDirectory(prefix="rhs-learn-limits-", dir=options.scratch) as folder:
        given = cache(partial(source, folder=folder))

        def limited(kind):
            watched(*given(kind), limit=1)  # loads the kernels that it begins with
            model, seconds, silence, _ = watched(*given(kind))
            cells = [number(seconds, "s"), number(model.held_out_error), at_most(silence, 2, "s")]
            for share in SHARES:
                model, taken, *_ = watched(*given(kind), limit=share * seconds)
                error = number(model.held_out_error) if model else "refused"
                brief = model and re.search("one interval", "".join(model.warnings))
                cells += [at_most(taken / (share * seconds), 1.2), error + ", one interval" * bool(brief)]
            return cells

        def threaded(kind):
            if os.cpu_count() < 2 or options.cpu_time:
                raise Unavailable("needs two idle cores, and the wall clock")
            (first, one), (second, two) = (on_threads(count, *given(kind)) for count in (1, 2))
            gain, same = at_least(one / two, 1.5 if one > SLOW else None), first == second
            return [
                number(one, "s"),
                number(two, "s"),
                gain,
                Check("yes" if same else "no", "in every digit", same),
            ]

        limits = [text for share in SHARES for text in (f"Time ÷ limit of {100 * share:.0f} %", "Its error")]
        yield Table(
            "limits-time",
            ["Kind", "Data", "No limit", "Held-out error", "Longest silence", *limits],
            {label: partial(limited, label[0]) for label in FITS.items()},
        )
        yield Table(
            "limits-threads",
            ["Kind", "Data", "One thread", "Two", "Gain", "Same report"],
            {label: partial(threaded, label[0]) for label in FITS.items()},
        )
