"""Time, memory and accuracy of fits to a set of NetCDF files, at a tenth of its size and in full."""

import shutil
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
from measure import isolated_fit
from scipy import fft
from spectral import Box
from tables import Check, Table, Unavailable, at_most, number
from truth import coefficient_error, right_terms

TERMS = {"u": {"u_x": -0.6, "u_y": 0.4, "u_xx": 0.01, "u_yy": 0.01}}
POINTS = 256
MOST_SNAPSHOTS = 200  # in a file
SNAPSHOT_BYTES = 8 * POINTS**2


def write_run(path, snapshots, seed):
    """An exact solution, with random weights on the wavenumbers up to about 20."""
    box, terms, times = Box(POINTS, 2), TERMS["u"], 0.01 * np.arange(snapshots)
    symbol = sum(
        terms[f"u_{axis}"] * 1j * k - terms[f"u_{axis}{axis}"] * k**2
        for axis, k in zip("xy", box.k, strict=True)
    )
    spectrum = fft.rfftn(np.random.default_rng(seed).normal(size=box.shape)) * np.exp(box.laplacian / 100)
    step, u = np.exp(symbol * times[1]), np.empty((snapshots, *box.shape))
    # Modes far below round-off would decay into subnormal numbers, which are slow.
    spectrum[box.laplacian < -4000] = 0
    for snapshot in u:
        snapshot[:] = box.values(spectrum)
        spectrum *= step
    box.dataset(u, times).to_netcdf(path)


def tables(options):
    in_a_tenth = options.gigabytes * 1e8 / SNAPSHOT_BYTES
    files = int(np.ceil(in_a_tenth / MOST_SNAPSHOTS))
    snapshots = round(in_a_tenth / files)

    @cache
    def path_of(folder, seed):
        path = Path(folder, f"run{seed:04}.nc")
        write_run(path, snapshots, seed)
        return path

    @cache
    def measured(folder, tenths, subsample):
        paths = [path_of(folder, seed) for seed in range(tenths * files)]
        return sum(path.stat().st_size for path in paths), *isolated_fit(paths, subsample=subsample)

    def row(folder, tenths, subsample):
        if room < 1.1e9 * options.gigabytes:
            raise Unavailable("too little disk; lower `--gigabytes` or set `--scratch`")
        size, model, seconds, peak = measured(folder, tenths, subsample)
        *_, small_seconds, small_peak = measured(folder, 1, subsample)
        right = right_terms(model.terms, TERMS)
        growth = [at_most(seconds / small_seconds, 12), at_most(peak / small_peak, 1.25)]
        return [
            f"{number(size / 1e9, 'GB')} in {tenths * files}",
            number(seconds, "s"),
            at_most(peak, 2, "GB"),
            *(growth if tenths > 1 else ["", ""]),
            Check("right" if right else "wrong", "exactly", right),
            number(coefficient_error(model.terms, TERMS)),
        ]

    with tempfile.TemporaryDirectory(prefix="rhs-learn-scale-", dir=options.scratch) as folder:
        room = shutil.disk_usage(folder).free
        header = ["Fit", "Share", "Files", "Time", "Peak memory", "Time ratio", "Memory ratio", "Terms"]
        yield Table(
            "scale",
            [*header, "Coefficient error"],
            {
                (label, share): partial(row, folder, tenths, subsample)
                for label, subsample in (("default", True), ("`subsample=False`", False))
                for share, tenths in (("a tenth", 1), ("all", 10))
            },
        )
