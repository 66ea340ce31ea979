"""The atlas of the benchmarks: its verdicts, time limit, cache and solvers."""

import os
import runpy
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
sys.path.append(str(BENCHMARKS))

from atlas import outcome, record  # noqa: E402
from atlas.cache import data_of  # noqa: E402
from atlas.cases import CASES, shocks  # noqa: E402
from atlas.outcome import Result, spread_error  # noqa: E402
from atlas.processes import allow, each_in_a_process, ran_out  # noqa: E402
from atlas.solvers.labels import labelled, stacked  # noqa: E402
from atlas.solvers.lines import INSULATED, Cooled, Held, rod  # noqa: E402
from atlas.solvers.periodic import evolve  # noqa: E402
from atlas.trial import trials  # noqa: E402
from atlas.variants import Variant, in_other_units, variants  # noqa: E402
from spectral import Box  # noqa: E402

FISHER = next(case for case in CASES if case.name == "Fisher")
TIMES, X = np.linspace(0, 1, 6), np.linspace(0, 1, 21)
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="the atlas forks its processes")


def waves():
    u = np.sin(7 * X + TIMES[:, None])
    return labelled(TIMES, {"x": X}, u=300 + u, c=1e-6 * u)


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ({"error": 1e-3}, outcome.RIGHT),
        ({"error": 1e-4, "warnings": ["doubt"]}, outcome.RIGHT_WARNED),
        ({"error": 2e-3, "warnings": ["doubt"]}, outcome.WRONG_WARNED),
        ({"error": np.inf}, outcome.WRONG_SILENT),
        ({"error": np.nan}, outcome.WRONG_SILENT),
        ({"error": 1e-4, "missed": ["time"]}, outcome.TOO_SLOW),
        ({"error": 1.0, "missed": ["time"]}, outcome.WRONG_SILENT),
        ({"stopped": outcome.REFUSED}, outcome.REFUSED),
    ],
)
def test_outcomes(figures, expected):
    assert Result(limit=1e-3, **figures).outcome == expected


def test_the_error_is_the_worst_share_of_a_spread():
    truth = waves()
    off = truth + truth.std() * {"u": 0.01, "c": 0.03}
    assert spread_error(off.transpose(), truth, ["u"]) == pytest.approx(0.01)
    assert spread_error(off, truth, ["u", "c"]) == pytest.approx(0.03)
    runs = stacked([truth, off, truth + 1])
    assert spread_error(runs, stacked([truth] * 3), ["u"]) == pytest.approx(0.01)


def test_only_the_truth_may_mask_points():
    truth = waves()
    masked = truth.where(truth.x < 0.5)
    assert spread_error(truth, masked, ["u", "c"]) == 0
    assert spread_error(truth.assign(c=masked.c), truth, ["u", "c"]) == np.inf
    assert spread_error(truth[["u"]], truth, ["u", "c"]) == np.inf


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [
        ({}, {}, False),
        ({}, {"outcome": outcome.RIGHT_WARNED}, True),
        ({}, {"terms": False}, True),
        ({}, {"missed": ["memory"]}, True),
        ({}, {"outcome": outcome.SKIPPED, "terms": None}, False),
        ({"outcome": outcome.RIGHT_WARNED}, {}, False),
        ({"outcome": outcome.RIGHT_WARNED}, {"outcome": outcome.CRASHED}, True),
        ({"outcome": outcome.REFUSED}, {"outcome": outcome.TOO_SLOW}, False),
    ],
)
def test_what_counts_as_lost(old, new, lost):
    right = {"outcome": outcome.RIGHT, "terms": True, "missed": []}
    assert bool(record.losses(right | old, right | new)) == lost


def test_the_record_names_every_case_once():
    clean = [one["case"] for one in record.read().values() if not one["setting"]]
    names = [case.name for case in CASES]
    assert len(set(names)) == len(names)
    assert set(clean) == set(names), "run `python benchmarks/run.py atlas --write` on the cases that differ"


def test_noise_reaches_only_the_training_data_and_differs_by_draw():
    clean, *noisy = variants([FISHER], [0, 0.05], draws=2, units=False)
    (first, unseen), (second, _) = (variant.prepare(waves(), waves()) for variant in noisy)
    assert unseen.identical(waves()) and not first.equals(second)
    assert spread_error(first, waves(), ["c"]) == pytest.approx(0.05, rel=0.25)
    assert (clean.limit(1e-3), noisy[0].limit(1e-3)) == pytest.approx((1e-3, 0.15))


def test_a_rate_stays_the_rate_in_other_units():
    data = in_other_units(labelled(TIMES, {"x": X}, h=np.outer(TIMES, X), h_t=np.outer(TIMES**0, X)))
    assert data.time[-1] != 1 and data.x[-1] != 1
    np.testing.assert_allclose(data.h.differentiate("time"), data.h_t)


@forks
def test_a_process_is_ended_at_its_limit_and_leaves_its_last_value():
    def task(kind):
        allow(0.1)
        yield "started"
        while kind == "spins":
            pass
        time.sleep(30 if kind == "hangs" else 0)
        yield "done"

    ends = each_in_a_process(task, ["spins", "hangs", "ends"], jobs=2)
    assert {kind: (value, ran_out(status)) for kind, value, status in ends} == {
        "spins": ("started", True),
        "hangs": ("started", True),
        "ends": ("done", False),
    }


@forks
def test_trials_from_the_data_to_the_outcome(tmp_path):
    def faster_when_unseen(seed):
        run = FISHER.run(seed)
        return run.assign_coords(time=run.time / (1 + seed))

    runs = {
        outcome.RIGHT: FISHER.run,
        outcome.WRONG_SILENT: faster_when_unseen,
        outcome.REFUSED: lambda seed: FISHER.run(seed).isel(time=[0]),
        outcome.CRASHED: lambda seed: 1 / 0,
    }
    chosen = [Variant(replace(FISHER, name=name, run=run)) for name, run in runs.items()]
    results = {variant.label: result for variant, result in trials(chosen, folder=tmp_path)}
    assert [result.outcome for result in results.values()] == list(runs)
    assert results[outcome.RIGHT].right_terms and "ZeroDivisionError" in results[outcome.CRASHED].message
    [(_, hurried)] = trials(chosen[:1], time_limit=0.005, folder=tmp_path)
    assert hurried.outcome == outcome.TOO_SLOW


def test_data_are_generated_again_only_when_their_file_changes(tmp_path):
    def drawn(comment):
        path = tmp_path / "cases.py"
        path.write_text(
            f"import random\nfrom atlas.case import Kind\nkind = Kind('Chance')  # {comment}\n"
            "kind.add('A die', lambda seed: random.random())\n"
        )
        return data_of(runpy.run_path(str(path))["kind"].cases[0], tmp_path / "cache")

    assert drawn("as it was") == drawn("as it was") != drawn("edited")
    assert {path.suffix for path in (tmp_path / "cache").iterdir()} == {".pickle"}


def test_spectral_burgers_against_cole_and_hopf():
    box = Box(128)
    decay = np.exp(-0.2 * TIMES[:, None])
    exact = 0.4 * decay * np.sin(box.grid[0]) / (1.2 + decay * np.cos(box.grid[0]))
    run = evolve(box, TIMES, 0.2 * box.laplacian, lambda _, u: -u * box.derivative(u), u=exact[0])
    np.testing.assert_allclose(run.u, exact, atol=1e-7)


def test_spectral_fields_in_3d_with_a_source_in_time():
    box, t = Box(8, 3), TIMES[:, None, None, None]
    wave = np.sin(box.grid[0] + 2 * box.grid[2])
    run = evolve(
        box, TIMES, [box.laplacian, 0 * box.laplacian], lambda t, a, b: [0 * a, a + np.cos(t)], a=wave, b=wave
    )
    np.testing.assert_allclose(run.b, wave * (6 - np.exp(-5 * t)) / 5 + np.sin(t), atol=1e-7)


def test_a_grid_that_is_too_coarse_is_an_error():
    box = Box(32)
    with pytest.raises(ArithmeticError, match="more points"):
        evolve(box, TIMES, 0.02 * box.laplacian, lambda _, u: -u * box.derivative(u), u=np.sin(box.grid[0]))


@pytest.mark.parametrize(
    ("mode", "k", "wall", "area"),
    [
        (np.cos, 1, Cooled(0.1 * np.tan(1)), None),
        (np.cos, 2, Held(lambda t: np.cos(2) * np.exp(-0.4 * t)), None),
        (lambda x: np.sinc(x / np.pi), np.pi, Held(), np.square),
    ],
    ids=["convective", "driven", "sphere"],
)
def test_rods_against_decaying_modes(mode, k, wall, area):
    run = rod(X, TIMES, lambda x: mode(k * x), 0.1, (INSULATED, wall), area=area)
    np.testing.assert_allclose(run.u, np.outer(np.exp(-0.1 * k**2 * TIMES), mode(k * X)), atol=2e-6)


def test_finite_volumes_against_the_exact_dam_break():
    exact = shocks.riemann(0)
    start = {name: one.values[0] for name, one in exact.items()}
    runs = [
        shocks.WATER.run(exact.x.values, exact.time.values, limited=one, **start) for one in (True, False)
    ]
    limited, first_order = (float(abs(run.h - exact.h).mean()) for run in runs)
    assert limited < 5e-3 and limited < first_order / 2


def test_cases_and_solvers_import_nothing_from_the_learner():
    modules = [f"atlas.solvers.{path.stem}" for path in BENCHMARKS.glob("atlas/solvers/[a-z]*.py")]
    script = f"import sys, atlas.cases, {', '.join(modules)}; sys.exit('rhs_learn' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=BENCHMARKS, check=True)
    sources = [*BENCHMARKS.glob("atlas/cases/*.py"), *BENCHMARKS.glob("atlas/solvers/*.py")]
    assert not [path.name for path in sources if "rhs_learn" in path.read_text(encoding="utf-8")]
