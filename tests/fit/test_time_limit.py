"""The time limit and progress, under clocks that the tests move."""

import itertools

import numpy as np
import pytest

import rhs_learn as rl
from rhs_learn import _budget
from rhs_learn._budget import OutOfTime, affording, checkpoint, encourage, optional, rival, spending

BURGERS = {"u_xx": 0.2, "u*u_x": -1.0}


@pytest.fixture
def hurried(monkeypatch):
    """A fit within a second, by a clock that stands until a stage begins, and then shows `seconds`."""

    def fit(data, stage, seconds, method="auto"):
        now = [0.0]
        monkeypatch.setattr(_budget, "clock", lambda: now[0])

        def watch(name, share):
            now[0] = seconds if name.startswith(stage) else now[0]

        with pytest.warns(rl.TrustWarning) as caught:
            model = rl.fit(data, method, time_limit=1, progress=watch)
        assert str(caught[0].message) == model.warnings[0]
        return model, model.warnings[0].removeprefix("The time limit cut short: ").split(". ")[0].split("; ")

    return fit


def test_an_ample_limit_changes_nothing_and_progress_keeps_moving(monkeypatch, clean):
    free, reads, reports = rl.fit(clean), itertools.count(), []
    monkeypatch.setattr(_budget, "clock", lambda: 0.01 * next(reads))
    model = rl.fit(clean, time_limit=1e3, progress=lambda *told: reports.append((next(reads), *told)))
    assert model.summary() == free.summary()
    times, stages, shares = zip(*reports, strict=True)
    assert np.diff([*times, next(reads)]).max() < 25 and stages.count("Selecting terms") > 5
    assert (np.diff(shares) > 0).all() and 0 <= shares[0] < shares[-1] < 1
    named = ["Reading", "Surveying the data", "Selecting terms", "Fitting all the data", "Checking the model"]
    assert [one for one in dict.fromkeys(stages) if one in named] == named


def test_a_search_that_is_cut_gives_the_plain_law(hurried, periodic):
    model, cuts = hurried(periodic(lambda d, t, x, u: 0.1 * d(u, 2) + np.sin(3 * u)), "Weighing", 0.85)
    assert cuts[0] == "the search beyond the plain terms"
    assert "sin" not in str(model.terms) and model.terms["u"]["u_xx"] == pytest.approx(0.1, rel=0.05)
    assert 0 < model.held_out_error < 0.05


def test_trajectories_that_are_cut_leave_the_law_from_rates(hurried, clean):
    model, cuts = hurried(clean.isel(time=slice(0, None, 12)), "Fitting trajectories", 0.85)
    assert cuts[0] == "fitting trajectories" and 0 < model.held_out_error < 0.05


def test_with_no_time_for_the_windows_one_interval_is_heard(hurried, clean):
    model, cuts = hurried(clean, "Integrating", 1.02)
    assert cuts[0] == "the held-out test, down to one interval" and "the final fit to all the data" in cuts
    assert "1 window of up to 1 step," in model.summary()["validation"]
    assert model.terms["u"] == pytest.approx(BURGERS, rel=1e-3)


def test_a_law_that_was_judged_is_returned_however_late(hurried, clean, noisy):
    model, cuts = hurried(noisy(clean, 0.01), "Fitting all the data", 50.0)
    assert cuts[:2] == ["the final fit to all the data", "measuring the uncertainty, which is understated"]
    assert model.terms["u"] == pytest.approx(BURGERS, rel=0.02)
    assert "subsampled to" in model.summary()["data"]


@pytest.mark.parametrize("stage", ["Surveying the data", "Selecting terms", "Integrating held-out windows"])
def test_with_no_law_in_time_the_error_names_the_stage_and_the_remedy(monkeypatch, clean, stage):
    stages = []
    monkeypatch.setattr(_budget, "clock", lambda: 1.15 * (stage in stages))
    with pytest.raises(rl.DataError, match=rf"while {stage.lower()}, before any law .* Raise time_limit="):
        rl.fit(clean, time_limit=1, progress=lambda name, share: stages.append(name))


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "soon", True])
def test_a_limit_must_be_a_positive_number(clean, limit):
    with pytest.raises(rl.DataError, match=r"time_limit=.* Give a positive number"):
        rl.fit(clean, time_limit=limit)


def test_the_earlier_deadline_holds_and_the_innermost_work_is_named(monkeypatch):
    now, reached = [0.0], []
    monkeypatch.setattr(_budget, "clock", lambda: now[0])
    with spending(10, lambda *_: checkpoint()) as budget:
        now[0] = 6.0
        checkpoint()
        with optional("outer", 0.5):
            with optional("inner", 0.9):
                checkpoint()
                reached.append("inner")
            reached.append("outer")
        assert rival("rival", lambda: checkpoint() or "found", "standing") == "found"
        now[0] = 99.0
        assert rival("rival", lambda: checkpoint() or "found", "standing") == "standing"
        with optional("needed", 1.0), pytest.raises(OutOfTime):
            rival("no rival", checkpoint, None)
    assert reached == ["outer"] and list(budget.cuts) == ["inner", "rival", "needed"]


def test_a_search_stops_when_its_arithmetic_is_spent():
    done = []
    with optional("a search", 1.0), affording(2.5e9):
        for step in range(5):
            checkpoint(1e9)
            done.append(step)
            if not step:
                encourage()
    checkpoint(1e30)
    assert done == [0, 1, 2]


def test_a_search_that_is_out_of_arithmetic_leaves_a_law_that_is_judged(monkeypatch, periodic):
    monkeypatch.setattr("rhs_learn._fit.search.growth._EFFORT", 3e7)
    with pytest.warns(rl.TrustWarning) as caught:
        model = rl.fit(periodic(lambda d, t, x, u: 0.1 * d(u, 2) + np.cos(3 * x) * u))
    assert model.held_out_error > 1e-3
    assert not any("time limit" in str(one.message) for one in caught)
