"""Run benchmarks and print their tables in Markdown. The exit status is 1 if a target is missed.

In the atlas, whose failures are on record, it is 1 if a case does worse than its record.
"""

import argparse
import os
import signal
import sys
import time
import warnings
from contextlib import closing
from importlib import import_module
from pathlib import Path

from tables import paste, show

NAMES = (
    "atlas",
    "accuracy",
    "noise",
    "speed",
    "integration",
    "limits",
    "closures",
    "bifurcations",
    "scale",
    "peers",
    "sindy",
)
PAGES = Path(__file__).parents[1] / "docs" / "benchmarks"


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="+", choices=[*NAMES, "all"])
    add("--only", nargs="+", default=[""], metavar="TEXT", help="rows whose table or label holds a TEXT")
    add("--write", action="store_true", help="put the measured rows into docs/benchmarks/NAME.md")
    add("--threads", type=int, default=1, help="threads for BLAS, Numba and PyTorch (default: 1)")
    add("--cpu-time", action="store_true", help="count CPU time, for a machine that is busy")
    add("--draws", type=int, help="draws for each coverage in noise (default: 100), or noisy atlas case (1)")
    add(
        "--noise",
        nargs="+",
        type=float,
        default=[0.0],
        metavar="SHARE",
        help="atlas: noise levels, 0 for none",
    )
    add("--units", action="store_true", help="atlas: put fields, axes and time into awkward units")
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help="atlas: CPU seconds for a fit (default: 60, or its target)",
    )
    add("--jobs", type=int, default=1, help="atlas: fits at a time (default: 1)")
    add("--json", type=Path, metavar="FILE", help="atlas: write every result to this file")
    add("--verbose", action="store_true", help="atlas: print equations and warnings too")
    add("--gigabytes", type=float, default=10, help="scale: the size of all files (default: 10)")
    add("--scratch", type=Path, help="scale: where to write them (default: the temporary folder)")
    options = parser.parse_args()
    for name in "draws", "jobs", "time_limit":
        if (value := getattr(options, name)) is not None and not value > 0:
            parser.error(f"--{name.replace('_', '-')} must be above 0")
    if not all(level >= 0 for level in options.noise):
        parser.error("--noise cannot be negative")
    return options


def run_tables(name, options, conditions):
    """Measure and print one benchmark's tables, and return their rows."""
    results = []
    with closing(import_module(name).tables(options)) as tables:
        for table in tables:
            rows = show(table, options.only, conditions)
            results += rows.values()
            if options.write and rows:
                paste(PAGES / f"{name}.md", table, rows, conditions)
    return results


def main():
    options = parse_options()
    # The libraries read these on import, here and in every child process.
    for library in "OPENBLAS", "MKL", "OMP", "NUMBA":
        os.environ[f"{library}_NUM_THREADS"] = str(options.threads)
    os.environ["BENCHMARK_CLOCK"] = "process_time" if options.cpu_time else "perf_counter"
    # Leaving by an exception removes the scratch files.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    warnings.simplefilter("ignore", import_module("rhs_learn").TrustWarning)
    conditions = (
        f"Threads: {options.threads} each for BLAS and Numba. "
        f"Times: {'CPU' if options.cpu_time else 'wall clock'}."
    )
    import_module("measure").warm_kernels()

    results = []
    for name in NAMES if "all" in options.names else options.names:
        start = time.perf_counter()
        if name == "atlas":
            results += import_module("atlas.command").run(options, PAGES / "atlas.md")
        else:
            results += run_tables(name, options, conditions)
        print(f"\n{name} took {time.perf_counter() - start:.0f} s.")
    if not results:
        sys.exit(f"No table or row is named by --only {' '.join(options.only)}.")
    missed, skipped = sum(row.missed for row in results), sum(row.skipped for row in results)
    print(f"{len(results)} rows: {missed} missed a target, {skipped} skipped.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
