"""The benchmarks of the RandONet paper (arXiv:2406.05470), rerun as rows that are ready for JSON."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

from rhs_datasets import PAPER_CASES, paper_case
from rhs_learn._errors import DataError
from rhs_learn._operator import RandONet

Row = dict[str, Any]
Progress = Callable[[int, int, str], None]
"""Called with the fits done, the fits in all, and the name of the case in hand."""

SOURCE = "Fabiani, Kevrekidis, Siettos and Yannacopoulos, arXiv:2406.05470"
_SEEDS = 5
_FEATURE_COUNTS = (10, 20, 40, 80, 100, 150, 300, 500, 1000, 2000)
_MOST_QUICK_FEATURES = 500

# (case, share for training): MSE, median L2 and M for JL, the same for RFFN, and the best DeepONet's MSE.
_PUBLISHED = {
    ("antiderivative", 0.8): ((9.43e-23, 8.01e-11, 100), (8.09e-16, 1.73e-7, 2000), 1.22e-4),
    ("antiderivative", 0.15): ((1.66e-21, 3.74e-10, 100), (8.12e-12, 2.03e-5, 2000), 7.48e-4),
    ("pendulum", 0.8): ((1.19e-13, 1.89e-6, 100), (6.52e-17, 4.66e-8, 2000), 7.02e-9),
    ("pendulum", 0.15): ((1.41e-13, 1.62e-6, 100), (2.91e-13, 3.14e-6, 150), 2.27e-8),
    ("diffusion-advection-reaction", 0.8): ((4.33e-17, 5.98e-8, 100), (7.03e-11, 5.87e-5, 500), 1.69e-1),
    ("burgers", 0.8): ((1.09e-2, 8.11e-1, 40), (1.12e-12, 1.04e-5, 2000), 5.50e-4),
    ("allen-cahn", 0.8): ((2.42e-4, 1.04e-1, 40), (3.15e-10, 1.60e-4, 2000), 3.10e-5),
}


@dataclass(frozen=True)
class _Experiment:
    case: str
    training_share: float
    branch: str
    n_features: int


def table_rows(
    cases: Sequence[str] | None = None, *, quick: bool = False, progress: Progress | None = None
) -> list[Row]:
    """The paper's table, with an "auto" row for each case: medians of 5 seeds, or 1 seed if `quick`.

    A row has `case`, `training_share`, `branch`, `n_features`, `seeds`, `chosen` (the branch that the first
    seed used), the measured `mse`, `l2_p5`, `l2_p50`, `l2_p95`, `mse_between_points` and `train_seconds`,
    and `published`: the paper's `mse`, `l2_p50` and `deeponet_mse`, and their `source`. For an "auto" row
    these are of the paper's better branch.
    """
    cases = _checked(cases)
    published = {}
    for (case, share), (jl, fourier, deeponet) in _PUBLISHED.items():
        entries = {"jl": jl, "fourier": fourier}
        if share == 0.8:
            entries["auto"] = (*min(jl, fourier)[:2], 2000)
        for branch, (mse, median, count) in entries.items() if case in cases else ():
            figures = {"mse": mse, "l2_p50": median, "deeponet_mse": deeponet, "source": SOURCE}
            published[_Experiment(case, share, branch, count)] = figures
    rows = _run(list(published), 1 if quick else _SEEDS, progress)
    return [row | {"published": figures} for row, figures in zip(rows, published.values(), strict=True)]


def convergence_rows(
    cases: Sequence[str] | None = None, *, quick: bool = False, progress: Progress | None = None
) -> list[Row]:
    """The same measurements, for one seed, as the number of features grows: to 2000, or to 500 if `quick`."""
    experiments = [
        _Experiment(case, 0.8, branch, count)
        for case in _checked(cases)
        for branch in ("jl", "fourier", "polynomial")
        for count in _FEATURE_COUNTS
        if count <= _MOST_QUICK_FEATURES or not quick
    ]
    return _run(experiments, 1, progress)


def _checked(cases: Sequence[str] | None) -> Sequence[str]:
    for case in cases or ():
        if case not in PAPER_CASES:
            raise DataError(f"The case {case!r} is unknown. Use one of {', '.join(PAPER_CASES)}.")
    return cases or PAPER_CASES


def _run(experiments: list[_Experiment], seeds: int, progress: Progress | None) -> list[Row]:
    """One row for each experiment. A seed draws both the data and the features."""
    results: dict[_Experiment, list[Row]] = {experiment: [] for experiment in experiments}
    _load_kernels()
    done = 0
    for case in dict.fromkeys(experiment.case for experiment in experiments):
        for seed in range(seeds):
            data = paper_case(case, seed=seed)
            y = data["y"].values
            between = paper_case(case, seed=seed, output_points=(y[1:] + y[:-1]) / 2)
            for experiment in (each for each in results if each.case == case):
                results[experiment].append(_measure(experiment, data, between, seed))
                done += 1
                if progress:
                    progress(done, len(results) * seeds, case)
    return [asdict(experiment) | _median(runs) for experiment, runs in results.items()]


def _load_kernels() -> None:
    """Keep compilation out of the first training time."""
    RandONet("fourier", 2).fit(np.eye(2), np.eye(2))


def _measure(experiment: _Experiment, data: xr.Dataset, between: xr.Dataset, seed: int) -> Row:
    inputs, outputs = data["input"].values, data["output"].values
    split = round(experiment.training_share * len(inputs))
    net = RandONet(experiment.branch, experiment.n_features, seed)
    start = time.perf_counter()
    net.fit(inputs[:split], outputs[:split], data["y"].values)
    seconds = time.perf_counter() - start
    errors = net.predict(inputs[split:]) - outputs[split:]
    off_grid = net.predict(inputs[split:], between["y"].values) - between["output"].values[split:]
    percentiles = {f"l2_p{q}": np.percentile(np.linalg.norm(errors, axis=1), q) for q in (5, 50, 95)}
    return {
        "chosen": net._require_fit().map.describe(),
        "mse": np.mean(errors**2),
        **percentiles,
        "mse_between_points": np.mean(off_grid**2),
        "train_seconds": seconds,
    }


def _median(runs: list[Row]) -> Row:
    figures = {key: float(np.median([run[key] for run in runs])) for key in runs[0] if key != "chosen"}
    return {"seeds": len(runs), "chosen": runs[0]["chosen"], **figures}
