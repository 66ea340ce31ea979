import numpy as np
import pytest

from rhs_learn._fit.error_models import Exact, White


def test_ranges_and_spreads(staged, clean):
    _, seen, _ = staged(clean)
    assert seen.ranges["u"] == pytest.approx((clean.u.values.min(), clean.u.values.max()))
    assert seen.spreads["u"] == pytest.approx(float(clean.u.std()), rel=0.02)
    assert (seen.fields, seen.coarse, seen.masked) == (["u"], False, False)


@pytest.mark.parametrize(("share", "kind"), [(0, Exact), (1e-6, Exact), (1e-3, White), (0.3, White)])
def test_the_error_model_follows_the_noise(staged, clean, noisy, share, kind):
    assert type(staged(noisy(clean, share))[1].errors) is kind


def test_noise_neither_widens_the_range_much_nor_looks_like_rare_saving(staged, clean, noisy):
    data = noisy(clean, 0.2)
    _, seen, _ = staged(data)
    assert not seen.coarse
    assert seen.ranges["u"][1] < float(clean.u.max() + data.u.max()) / 2


@pytest.mark.parametrize(("radians", "coarse"), [(0.5, False), (1.0, True)])
def test_a_wave_is_coarse_by_its_turn_between_snapshots(staged, clean, radians, coarse):
    wave = np.cos(clean.x - radians * 60 * clean.time).transpose("time", "x").rename("u")
    assert staged(wave)[1].coarse == coarse


def test_a_first_reading_of_the_ends(staged, clean):
    assert staged(clean)[0].runs[0].grid.axes[0].periodic
    rod = (np.sin(clean.x / clean.x[-1] * np.pi) * np.exp(-clean.time)).transpose("time", "x").rename("u")
    walls = staged(rod)[0].runs[0].grid.walls
    assert [(wall.kind, wall.at) for wall in walls.values()] == [("dirichlet", "node")] * 2
