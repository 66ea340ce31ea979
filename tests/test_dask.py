"""The same answers from Dask arrays, from two worker processes on loopback, and with no Dask at all."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn import _budget
from rhs_learn._fit.refine import marches
from rhs_learn._parallel import map_reduce

X, TIMES = np.arange(48) * np.pi / 24, np.linspace(0, 2, 801)
# Burgers' equation by the Cole-Hopf transform, long enough to be fitted in several chunks.
K, T = np.arange(1, 3), TIMES[:, None, None]
MODES = [0.5, 0.3] * np.exp(1j * (K * X[:, None] + [0, 1]) - 0.3 * K**2 * T)
VALUES = 0.6 * (MODES.imag @ K) / (1.5 + MODES.real.sum(axis=-1))
DATA = xr.Dataset({"u": (("time", "x"), VALUES)}, {"time": TIMES, "x": X})
NOISY = DATA + 0.002 * np.random.default_rng(0).standard_normal(VALUES.shape)
SAMPLE = DATA.isel(time=slice(None, None, 100))


def finished(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def assert_same(model, other):
    np.testing.assert_allclose(model.predict(SAMPLE).u, other.predict(SAMPLE).u, atol=1e-10, rtol=0)


@pytest.fixture(scope="module")
def alone():
    model = rl.fit(NOISY)
    assert model.terms == {"u": pytest.approx({"u*u_x": -1, "u_xx": 0.3}, rel=0.02)}
    return model


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    options["scheduler_kwargs"]["dashboard_address"] = "127.0.0.1:0"
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("data", [DATA, NOISY], ids=["clean", "noisy"])
def test_chunks_in_time_and_space_change_nothing(data, alone):
    pytest.importorskip("dask.array")
    model = rl.fit(data.chunk(time=267, x=28))
    assert_same(model, alone if data is NOISY else rl.fit(data))
    xr.testing.assert_identical(model.predict(SAMPLE.chunk(time=2)), model.predict(SAMPLE))


@pytest.mark.parametrize("by_address", [False, True])
def test_a_cluster_gives_the_same_model(client, alone, by_address):
    before = finished(client)
    assert_same(rl.fit(NOISY, scheduler=client.scheduler.address if by_address else client), alone)
    assert finished(client) > before + 2


def test_trajectories_are_fitted_on_workers_to_the_same_bits(client, monkeypatch):
    monkeypatch.setattr(marches, "FEWEST_VALUES", 2**11)
    monkeypatch.setattr(marches, "_WORTH_SENDING", 1e4)
    stages, rare = [], DATA.isel(time=slice(None, 241, 60))

    def count(stage, share):
        stages.append((stage, finished(client)))

    assert rl.fit(rare, scheduler=client, progress=count).summary() == (alone := rl.fit(rare)).summary()
    assert alone.terms == {"u": pytest.approx({"u*u_x": -1, "u_xx": 0.3}, rel=1e-4)}
    assert dict(stages)["Integrating held-out windows"] > dict(stages)["Selecting terms"] + 2


@pytest.mark.parametrize("on_cluster", [False, True])
def test_the_time_limit_stops_the_wait_for_dask(client, monkeypatch, on_cluster):
    now = [0.0]
    monkeypatch.setattr(_budget, "clock", lambda: now[0])
    inputs, results = [DATA.chunk(time=400)] * 3, []
    with _budget.spending(1, None) as budget, _budget.optional("the sum", 1):
        now[0] = 2.0
        results.append(
            map_reduce([lambda _: time.sleep(0.3)] * 3, inputs, max, client if on_cluster else None)
        )
    assert not results and list(budget.cuts) == ["the sum"]


def test_workers_read_chunked_files(client, tmp_path):
    DATA.to_netcdf(tmp_path / "run.nc")
    with xr.open_dataset(tmp_path / "run.nc", chunks={"time": 100}) as data:
        assert_same(rl.fit(data, "local", scheduler=client), rl.fit(DATA, "local"))


def test_an_ensemble_over_workers(client, alone):
    bands = [
        alone.simulate_ensemble(DATA.isel(time=0), [0, 0.5, 1], members=10, scheduler=scheduler)
        for scheduler in (None, client)
    ]
    xr.testing.assert_allclose(*bands, rtol=0, atol=1e-12)


def test_a_worker_that_dies_half_way(client, alone, tmp_path):
    parent, marker = os.getpid(), tmp_path / "died"

    def read(block, block_id=None):
        if os.getpid() != parent and block_id[0] == 4 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    lazy = NOISY.chunk(time=100)
    lazy["u"] = lazy.u.copy(data=lazy.u.data.map_blocks(read, dtype=float))
    assert_same(rl.fit(lazy, scheduler=client), alone)
    assert marker.exists()


WITHOUT_DASK = """
import sys
sys.modules["dask"] = sys.modules["distributed"] = None
import rhs_learn as rl
model = rl.fit(sys.argv[1])
print(*model.terms["u"], model.simulate_ensemble(sys.argv[1], [0, 0.1], members=4).u.shape)
try:
    rl.fit(sys.argv[1], scheduler="tcp://127.0.0.1:0")
except rl.DataError as error:
    print(error)
"""


def test_everything_runs_in_one_process_without_dask(tmp_path):
    DATA.isel(time=slice(None, 400, 10)).to_netcdf(tmp_path / "run.nc")
    command = [sys.executable, "-c", WITHOUT_DASK, tmp_path / "run.nc"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert "u*u_x u_xx (3, 2, 48)" in result.stdout
    assert "dask[array,distributed]" in result.stdout
