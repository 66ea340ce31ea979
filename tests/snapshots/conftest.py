import numpy as np
import pytest
import xarray as xr


def _wave(times=None, speed=1.0, **sizes):
    """A travelling wave that no transposition or reflection of its axes leaves unchanged."""
    times = np.arange(12) * 0.05 if times is None else np.asarray(times)
    coords = {"time": times} | {dim: np.arange(n) * 2 * np.pi / n for dim, n in (sizes or {"x": 16}).items()}
    grid = xr.Dataset(coords=coords)
    phase = sum((number * grid[dim] for number, dim in enumerate(list(coords)[1:], 1)), -speed * grid.time)
    return grid.assign(u=np.sin(phase + 0.3) + 0.5 * np.cos(2 * phase))


@pytest.fixture
def wave():
    return _wave


@pytest.fixture
def heat():
    """Three decaying modes of u_t = 0.07 u_xx, on a periodic axis."""

    def solution(times=15, points=20, phase=0.4):
        grid = xr.Dataset(coords={"time": np.arange(times) / 8, "x": np.arange(points) * 2 * np.pi / points})
        modes = (
            np.exp(-0.07 * k * k * grid.time) * np.sin(k * grid.x + phase * k * k) / k for k in (1, 2, 3)
        )
        return grid.assign(u=sum(modes))

    return solution


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def save(tmp_path):
    def write(data, name="run.nc", **options):
        data.to_netcdf(tmp_path / name, **options)
        return tmp_path / name

    return write


@pytest.fixture
def same():
    """Assert that the fields, their dimensions and their coordinates are those expected."""

    def check(actual, expected, tolerance=1e-12):
        assert list(actual.data_vars) == list(expected.data_vars)
        assert all(actual[dim].dtype == float for dim in actual.dims if dim != "run")
        xr.testing.assert_allclose(
            actual.reset_coords(drop=True), expected.reset_coords(drop=True), rtol=0, atol=tolerance
        )

    return check


@pytest.fixture
def large(monkeypatch):
    """Make every file count as too large to load."""
    monkeypatch.setattr("rhs_learn._snapshots.reading.SMALL_BYTES", 0)
