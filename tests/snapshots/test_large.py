import pickle
import subprocess
import sys
import tracemalloc

import h5py
import netCDF4
import numpy as np
import pytest

from rhs_learn import DataError, open_snapshots
from rhs_learn._snapshots import check_values, describe, open_runs
from rhs_learn._snapshots.core.run import probe_rows


def test_ten_gigabytes_open_in_little_memory(tmp_path):
    """Only a few snapshots of each file are written, so the files are small on disk."""
    records, points = 2500, 2**18
    for part in range(4):
        with netCDF4.Dataset(tmp_path / f"part{part}.nc", "w") as file:
            for dim, values in (("x", -np.arange(points)), ("time", np.arange(records) + part * records)):
                file.createDimension(dim, values.size)
                file.createVariable(dim, "f8", dim)[:] = values
            u = file.createVariable("u", "f4", ("x", "time"), chunksizes=(points, 1), zlib=True, complevel=1)
            probed = probe_rows(4 * records) - part * records
            for row in {
                0,
                1,
                2,
                records - 3,
                records - 2,
                records - 1,
                *probed[(probed >= 0) & (probed < records)],
            }:
                u[:, row] = row + part * records
    tracemalloc.start()
    try:
        data = open_snapshots(tmp_path / "part*.nc")
        seam = data.u.isel(time=slice(records - 2, records + 2)).values
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert data.u.nbytes > 10e9
    assert peak < 100e6
    np.testing.assert_array_equal(seam[:, 7], np.arange(records - 2, records + 2))


@pytest.mark.parametrize("seed", range(4))
def test_stored_values_can_be_indexed_and_pickled(wave, save, large, seed):
    truths = [wave(x=8, y=10), 2 * wave(x=8, y=10).isel(time=slice(0, None, 3))]
    parts = [truths[0].isel(time=slice(7)), truths[0].isel(time=slice(6, None)), truths[1]]
    paths = [save(part.isel(y=slice(None, None, -1)).transpose(), f"{n}.nc") for n, part in enumerate(parts)]
    stored = pickle.loads(pickle.dumps(open_snapshots(paths)))
    expected = open_snapshots(truths)
    assert not stored.u.variable._in_memory
    random = np.random.default_rng(seed)
    for _ in range(8):
        key = {}
        for dim, size in stored.sizes.items():
            low, high = sorted(random.integers(size + 1, size=2))
            choices = [slice(low, high), slice(None, None, -2), low % size, random.integers(size, size=3)]
            key[dim] = choices[random.integers(4)]
        np.testing.assert_array_equal(stored.u.isel(key), expected.u.isel(key))
    assert [run.sizes["time"] for run in open_runs(stored)] == [12, 4]
    assert describe(open_runs(paths))["fields"]["u"]["sampled"]


def test_missing_values_in_large_files_are_found_block_by_block(wave, save, large):
    data = wave(np.arange(100.0)).where(wave().x > 0)
    data.u[40:45, 3:] = np.nan
    (run,) = open_runs(save(data))
    check_values(run.isel(time=slice(40)).load())
    with pytest.raises(DataError, match="first at time=40"):
        check_values(run.isel(time=slice(30, 50)).load())
    with pytest.raises(DataError, match="14 missing points from time=41"):
        check_values(run.isel(time=slice(41, 44)).compute())


def test_small_files_are_loaded_and_closed(wave, save, same):
    path = save(wave())
    result = open_snapshots(path)
    save(2 * wave())
    same(result, wave())
    same(open_snapshots(path), 2 * wave())


def test_dask_arrays_stay_dask_arrays(wave, same):
    pytest.importorskip("dask")
    truths = [wave(), 2 * wave().isel(time=slice(5))]
    result = open_snapshots([truth.transpose().chunk(time=4) for truth in truths])
    assert result.u.chunks is not None
    same(result.compute(), open_snapshots(truths))


def test_dask_is_not_needed(wave, save):
    paths = [save(wave().isel(time=slice(start, start + 6)), f"{start}.nc") for start in (0, 6)]
    script = (
        "import sys; sys.modules['dask'] = sys.modules['zarr'] = None\n"
        "from rhs_learn._snapshots import reading; reading.SMALL_BYTES = 0\n"
        "print(reading.open_snapshots(sys.argv[1:]).u[4:8].values.shape)"
    )
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "(4, 16)"


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("form", ["packed", "zarr", "hdf5"])
def test_other_stored_forms_can_be_pickled_and_written(wave, save, same, large, tmp_path, form):
    path = tmp_path / form
    if form == "packed":
        save(wave(), form, encoding={"u": {"dtype": "i4", "scale_factor": 1e-8, "_FillValue": -(2**31)}})
    elif form == "zarr":
        pytest.importorskip("zarr")
        wave().to_zarr(path)
    else:
        with h5py.File(path, "w") as file:
            file.update({name: variable.values.T for name, variable in wave().variables.items()})
    stored = pickle.loads(pickle.dumps(open_snapshots(path)))
    assert not stored.u.variable._in_memory
    same(open_snapshots(save(stored)), wave(), 1e-8)
