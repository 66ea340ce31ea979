"""Telling periodic axes, and repeated end points, from the values alone."""

import numpy as np
import pytest

from rhs_learn._grid.seam import looks_periodic, repeats_end


def lines(x, seed):
    rng = np.random.default_rng(seed)
    return np.cos(x[:, None] * np.arange(1, 4) + rng.uniform(0, 7, (12, 1, 1, 3))) @ rng.uniform(0.3, 1, 3)


@pytest.mark.parametrize("size", [24, 65, 400])
@pytest.mark.parametrize("noise", [0.0, 0.005])
def test_random_fields(size, noise):
    x = np.arange(size + 1) * 2 * np.pi / size
    for seed in range(10):
        errors = noise * np.random.default_rng(seed).standard_normal((12, 1, size + 1))
        values = lines(x, seed) + errors
        assert looks_periodic(values[..., :-1], noise)
        assert not looks_periodic(lines(0.37 * x, seed) + errors, noise)
        assert repeats_end(values, x, noise) is True
        assert repeats_end(values[..., :-1], x[:-1], noise) is False


def test_equal_ends_on_cell_centres_are_no_repeat():
    x = (np.arange(32) + 0.5) * np.pi / 16
    assert repeats_end(np.exp(np.cos(x))[None, None], x) is False


def test_flat_ends_cannot_tell():
    x = np.linspace(-10, 10, 64)
    assert repeats_end(np.exp(-(x**2))[None, None], x) is None


@pytest.mark.parametrize("cells", [-12, -7, 7, 12])
def test_a_noisy_front_near_the_seam_is_no_wall(cells):
    phase = (np.arange(128) - cells) * np.pi / 64
    front = np.arctan2(0.8 * np.sin(phase), 1 - 0.8 * np.cos(phase))
    assert looks_periodic(front + 0.02 * np.random.default_rng(0).standard_normal((3, 1, 128)), 0.02)


def test_a_steep_front_on_a_noisy_seam_is_no_wall():
    x, rng = np.arange(64) * np.pi / 32, np.random.default_rng(0)
    sizes, errors = rng.uniform(0.5, 1, (12, 8, 1)), 1e-3 * rng.standard_normal((12, 8, 64))
    front = np.tanh(np.sin(x) / 0.25) * (1 + np.cos(x))
    assert looks_periodic(sizes * front + errors, 1e-3)
    assert not looks_periodic(sizes * np.sin(x / 2) + errors, 1e-3)
