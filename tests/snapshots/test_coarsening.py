"""The option `coarsen`, against xarray's block means and exact integrals."""

import pickle

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._snapshots import open_state, reading

TIMES = np.linspace(0, 1, 6)
RING = np.arange(48) * 2 * np.pi / 48


def run(function, **axes):
    grids = np.meshgrid(TIMES, *axes.values(), indexing="ij")
    return xr.Dataset({"u": (("time", *axes), function(*grids))}, {"time": TIMES, **axes})


def wave(t, x, y=0.0):
    return np.sin(x - t + 0.3) * np.cos(y + t) + 0.2 * np.cos(2 * x + t)


@pytest.mark.parametrize("factors", [4, {"x": 6}, {"x": 2, "y": 8}])
def test_fields_forcings_and_coefficients_become_block_means(factors):
    fine = run(lambda t, x, y: wave(t, x, y) + 1j * wave(t, y, x), x=RING, y=RING)
    fine = fine.assign(f=np.sin(3 * fine.x + fine.time), kappa=2 + np.cos(fine.x) * np.sin(2 * fine.y))
    coarse = rl.open_snapshots(fine, coarsen=factors, forcing="f")
    expected = fine.coarsen(factors if isinstance(factors, dict) else {"x": 4, "y": 4}).mean()
    for name in ("u", "f", "kappa", "x", "y"):
        np.testing.assert_allclose(coarse[name], expected[name].transpose(*coarse[name].dims), atol=1e-14)
    assert "Coarsened 'x' from 48 points" in coarse.attrs["notes"]
    xr.testing.assert_equal(rl.open_snapshots(coarse), coarse)
    np.testing.assert_array_equal(open_state(fine, coarsen=factors, forcing="f").u, coarse.u[0])


@pytest.mark.parametrize(
    "x",
    [np.linspace(0, 2 * np.pi, 257), np.linspace(0, 1, 257), 1 - np.cos(np.linspace(0, np.pi, 257))],
    ids=["repeated end", "walls", "stretched"],
)
def test_nodes_give_the_averages_between_them(x):
    coarse = rl.open_snapshots(run(lambda t, x: np.cos(x - t), x=x), coarsen=16)
    edges = x[::16]
    np.testing.assert_allclose(coarse.x, (edges[1:] + edges[:-1]) / 2, atol=1e-14)
    np.testing.assert_allclose(coarse.u, np.diff(np.sin(edges - TIMES[:, None])) / np.diff(edges), atol=6e-5)


def test_stretched_cells_count_by_their_length():
    edges = np.geomspace(1, 4, 129)
    coarse = rl.open_snapshots(run(lambda t, x: np.cos(x - t), x=(edges[1:] + edges[:-1]) / 2), coarsen=16)
    exact = np.diff(np.sin(edges[::16] - TIMES[:, None])) / np.diff(edges[::16])
    np.testing.assert_allclose(coarse.u, exact, atol=3e-4)


def test_a_block_is_masked_if_most_of_it_is():
    fine = run(wave, x=RING, y=RING)
    fine = fine.where((fine.x - 3) ** 2 + (fine.y - 3) ** 2 > 2)
    blocks = fine.u.coarsen(x=4, y=4)
    assert ((blocks.count() > 0) & (blocks.count() < 8)).any()
    expected = blocks.mean().where(blocks.count() >= 8)
    np.testing.assert_allclose(rl.open_snapshots(fine, coarsen=4).u, expected, atol=1e-14)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_source_is_averaged_as_it_is_used(tmp_path, monkeypatch, chunked):
    monkeypatch.setattr(reading, "SMALL_BYTES", 0)
    fine = run(wave, x=np.linspace(0, 2, 25), y=RING).astype("float32")
    fine.to_netcdf(tmp_path / "fine.nc")
    source = fine.chunk(time=2, x=7) if chunked else tmp_path / "fine.nc"
    coarse, expected = rl.open_snapshots(source, coarsen=4), rl.open_snapshots(fine, coarsen=4)
    assert not coarse.u.variable._in_memory
    assert (coarse.u.chunks is not None) == chunked
    part = {"time": [1, 4], "x": slice(2, 5), "y": [9, 3]}
    np.testing.assert_allclose(coarse.u.isel(part), expected.u.isel(part), atol=1e-7)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(coarse)).u, expected.u, atol=1e-7)


@pytest.mark.parametrize(
    ("x", "factor", "message"),
    [
        (RING, 5, "48 points of 'x' do not divide .* 2, 3, 4, 6, 8, 12, 16, 24,"),
        (RING, 48, "two or more blocks"),
        (np.arange(49) * 2 * np.pi / 49, 8, "Use one of 7,"),
        (np.linspace(0, 2 * np.pi, 50), 5, "last repeats the first.* Use one of 7,"),
        ((np.arange(49) + 0.5) / 49, 8, "Use one of 7,"),
        (RING, {"time": 2}, "the space axes are 'x'"),
        (RING, 2.5, "whole number"),
        (RING, 0, "whole number"),
    ],
)
def test_a_factor_that_cannot_be_used_is_refused(x, factor, message):
    with pytest.raises(rl.DataError, match=message):
        rl.open_snapshots(run(wave, x=x), coarsen=factor)


def test_compare_coarsens_only_what_is_fine():
    fine = run(wave, x=RING)
    ours, theirs = rl.open_snapshots(fine, coarsen=4), fine.coarsen(x=4).mean()
    for prediction in (ours, theirs, fine):
        for truth in (fine, rl.open_snapshots(fine), ours):
            assert rl.compare(prediction, truth, coarsen=4).attrs["relative_l2"] < 1e-14
    shifted = ours.copy(data={"u": ours.u.values + 0.1 * (-1) ** np.arange(12)})
    np.testing.assert_allclose(rl.compare(shifted, ours, coarsen=4).max_error, 0.1)
    with pytest.raises(rl.DataError, match=r"--coarsen\) 4"):
        rl.compare(ours, fine)
