"""Reading from several threads gives the values written, and leaves the process as it was."""

import subprocess
import sys

import h5py

SCRIPT = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, xarray as xr
import rhs_learn as rl
from rhs_learn._snapshots import reading

reading.SMALL_BYTES = 0
truth, paths = xr.load_dataset(sys.argv[1]).u.values, sys.argv[1:]
shared = [rl.open_snapshots(path) for path in paths]
filters = list(warnings.filters)
sys.setswitchinterval(1e-5)

def error(number):
    place, row = number % len(paths), number % len(truth)
    fresh = rl.open_snapshots(paths[place])
    return max(np.abs(data.u[row].values - truth[row]).max() for data in (fresh, shared[place]))

with ThreadPoolExecutor(4) as pool:
    assert max(pool.map(error, range(24))) < 1e-4
assert warnings.filters == filters
"""


def test_overlapping_readings(wave, save, tmp_path):
    data = wave()
    packing = {"u": {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -32000}}
    paths = [save(data, "plain.nc"), save(data, "packed.nc", encoding=packing), tmp_path / "run.h5"]
    paths.append(save(data, "classic.nc", format="NETCDF3_CLASSIC"))
    with h5py.File(paths[2], "w") as file:
        file["u"], file["t"], file["x"] = data.u.values, data.time.values, data.x.values
    # A crash of the C libraries would end the interpreter, so it gets one of its own.
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT, *paths], capture_output=True, text=True, timeout=120
    )
    assert (result.returncode, result.stderr) == (0, "")
