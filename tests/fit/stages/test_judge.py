from dataclasses import replace

import numpy as np
import pytest

from rhs_learn._fit.judge import judge, refit
from rhs_learn._fit.judge.posedness import is_ill_posed
from rhs_learn._fit.judge.trials import scores


@pytest.fixture
def ruling(search, staged, clean):
    stages = staged(clean)
    return judge(search(*stages), *stages)


def scaled(law, factor):
    return law.with_coefficients({"u": factor * law.equations["u"].coefficients})


def test_a_rate_that_is_a_tenth_off_misses_a_tenth_of_the_change(ruling):
    true = ruling.winner
    off = ruling.hear(scaled(true.law, 1.1), true.candidate, true.walls)
    assert off.error / off.verdict.change == pytest.approx(0.1, rel=0.1)
    assert ruling.winner is true and true.within(1e-5)


def test_the_score_weighs_prediction_against_length(ruling):
    def trial(error, **changes):
        return replace(ruling.winner, verdict=replace(ruling.winner.verdict, error=error), **changes)

    longer = replace(ruling.winner.candidate, surcharge=5.0)
    order = [
        trial(1e-5, candidate=None),
        trial(1e-4, candidate=longer),
        trial(1e-3),
        trial(5e-4, candidate=None),
        trial(5e-4, candidate=longer),
        trial(1e-3, ill_posed=True),
        trial(np.inf),
    ]
    assert np.argsort(scores(order)).tolist() == list(range(len(order)))


def test_diffusion_run_backwards_is_ill_posed(ruling):
    assert [is_ill_posed(scaled(ruling.winner.law, sign), ruling.sample) for sign in (1, -1)] == [False, True]


def test_the_refit_uses_every_snapshot(ruling, clean):
    final = refit(ruling, subsample=False)
    assert final.snapshots == clean.time.size
    assert final.ranges["u"] == pytest.approx((clean.u.values.min(), clean.u.values.max()))
    assert final.coefficients["u"] == pytest.approx(ruling.winner.law.equations["u"].coefficients, rel=1e-6)
