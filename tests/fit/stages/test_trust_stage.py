import numpy as np
import pytest

from rhs_learn._fit.judge import judge, refit
from rhs_learn._fit.trust import make_record, record


@pytest.fixture
def finished(search, staged, clean, noisy):
    def finish(share):
        stages = staged(noisy(clean, share), "sparse")
        ruling = judge(search(*stages), *stages)
        return make_record(ruling, refit(ruling, True), ["A note."])

    return finish


def test_the_scatter_grows_with_the_noise(finished):
    low, high = (np.linalg.norm(finished(share).scatter["u"], axis=1) for share in (0.01, 0.04))
    assert high / low == pytest.approx(4, rel=0.3)


def test_a_new_check_needs_only_its_line(finished, monkeypatch):
    monkeypatch.setattr(record, "CHECKS", (*record.CHECKS, lambda fit: iter([f"{fit.axes[0]} is doubted."])))
    report = finished(0).report
    assert (report["warnings"], report["notes"]) == (["x is doubted."], ["A note."])
