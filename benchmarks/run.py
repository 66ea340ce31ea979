"""Run benchmarks and print their tables in Markdown. The exit status is 1 if a target is missed."""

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

NAMES = ("accuracy", "noise", "speed", "scale", "peers")
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="+", choices=[*NAMES, "all"])
    add("--only", nargs="+", default=[""], metavar="TEXT", help="rows whose table or label holds a TEXT")
    add("--write", action="store_true", help="put the measured rows into docs/benchmarks.md")
    add("--threads", type=int, default=1, help="threads for BLAS, Numba and PyTorch (default: 1)")
    add("--cpu-time", action="store_true", help="count CPU time, for a machine that is busy")
    add("--draws", type=int, default=100, help="noise: draws for each coverage (default: 100)")
    add("--gigabytes", type=float, default=10, help="scale: the size of all files (default: 10)")
    add("--scratch", type=Path, help="scale: where to write them (default: the temporary folder)")
    return parser.parse_args()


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
        with closing(import_module(name).tables(options)) as tables:
            for table in tables:
                rows = show(table, options.only, conditions)
                results += rows.values()
                if options.write and rows:
                    paste(PAGE, table, rows, conditions)
        print(f"\n{name} took {time.perf_counter() - start:.0f} s.")
    if not results:
        sys.exit(f"No table or row is named by --only {' '.join(options.only)}.")
    missed, skipped = sum(row.missed for row in results), sum(row.skipped for row in results)
    print(f"{len(results)} rows: {missed} missed a target, {skipped} skipped.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
