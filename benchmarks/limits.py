"""Slow fits: what noise, fields and the lack of a law cost; a time limit, progress, and two threads."""

import os
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import xarray as xr
from atlas.cache import data_of
from atlas.cases import CASES
from atlas.cases.local import ring
from atlas.variants import Variant
from measure import clock, isolated, least_times, timed, warm_kernels
from scale import MOST_SNAPSHOTS, write_run
from scipy.ndimage import gaussian_filter
from tables import Check, Table, Unavailable, at_least, at_most, number
from truth import with_noise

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


NOISY = (
    "Cahn–Hilliard, 64², 1 % noise",
    "Fokker–Planck, 1 % noise",
    "Navier–Stokes, 64², vorticity, 2 % noise",
    "Dye in a meandering jet, 64², 2 % noise",
    "Sine-Gordon, 2 % noise",
    "Robin rod, 1 % noise",
)
LAWLESS = ("Unrelated snapshots", "Smooth in time", "Smooth in time, 2 % noise")
FIELDS = {6: None, 10: 30, 20: None}  # and the most that each may cost, in times one


def case_named(name):
    return next(one for one in CASES if one.name == name)


def noise_row(name):
    case = case_named(name)
    clean, unseen, _ = data_of(case)
    fits = (partial(rl.fit, one, **case.reading) for one in (clean, Variant(case).prepare(clean, unseen)[0]))
    plain, noisy = least_times(*fits)
    return [number(plain, "s"), number(noisy, "s"), at_most(noisy / plain, 3)]


def fields_row(count):
    one, many = least_times(*(partial(rl.fit, ring(size, 0)) for size in (1, count)))
    return [number(one, "s"), at_most(many, 60, "s"), at_most(many / one, FIELDS[count])]


def lawless_row(kind, shape, fields):
    """Random numbers, smoothed over four points and perhaps over five snapshots."""
    rng, dims = np.random.default_rng(0), ("time", *"xy"[: len(shape)])
    widths, modes = [5 * kind.startswith("Smooth"), *[4] * len(shape)], ["reflect", *["wrap"] * len(shape)]
    values = {
        name: gaussian_filter(rng.normal(size=(61, *shape)), widths, mode=modes, truncate=8)
        for name in fields
    }
    data = xr.Dataset({name: (dims, one) for name, one in values.items()})
    data = data.assign_coords({dim: 0.1 * np.arange(size) for dim, size in data.sizes.items()})
    model, seconds = timed(rl.fit, with_noise(data, 0.02) if "noise" in kind else data)
    return [
        at_most(seconds, 20, "s"),
        Check("yes" if model.warnings else "no", "it must", bool(model.warnings)),
    ]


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
    case = case_named(FITS[kind])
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


def warm_fit(data, options, copies):
    """The report and the seconds for each, where so many whole fits run at once in a thread each."""
    warm_kernels()
    start, fit = time.perf_counter(), partial(rl.fit, data, **options)
    with ThreadPoolExecutor() as pool:
        others = [pool.submit(fit) for _ in range(copies - 1)]
        model, *_ = fit(), *(one.result() for one in others)
    return model.summary(), (time.perf_counter() - start) / copies


def on_threads(count, data, options, copies=1):
    with patch.dict(
        os.environ, {f"{one}_NUM_THREADS": str(count) for one in ("OPENBLAS", "MKL", "OMP", "NUMBA")}
    ):
        return isolated(warm_fit, data, options, copies)[0]


def tables(options):
    yield Table(
        "limits-noise",
        ["Case", "Without the noise", "With it", "Ratio"],
        {(name,): partial(noise_row, name) for name in NOISY},
    )
    yield Table(
        "limits-fields",
        ["Fields", "One", "All", "Ratio"],
        {(str(count),): partial(fields_row, count) for count in FIELDS},
    )
    yield Table(
        "limits-lawless",
        ["Data", "Points", "Fields", "Time", "Warns"],
        {
            (kind, " × ".join(map(str, shape)), str(len(fields))): partial(lawless_row, kind, shape, fields)
            for kind, shape, fields in product(LAWLESS, [(128,), (64, 64)], ["u", "uv"])
        },
    )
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
                number(one / on_threads(1, *given(kind), copies=2)[1]),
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
            ["Kind", "Data", "One thread", "Two", "Gain", "Gain for two whole fits", "Same report"],
            {label: partial(threaded, label[0]) for label in FITS.items()},
        )
