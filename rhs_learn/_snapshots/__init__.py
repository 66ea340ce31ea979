"""Reading simulation output into one standard form.

`reading` holds the entry points. They check the `options`, and pass a source through these stages:

1. `sources` lists the files, folders and objects that the user gave, and puts together those that
   hold the coordinates or the single fields of one run.
2. `formats` opens each file, as NetCDF, HDF5, MATLAB, NumPy, Zarr or a table, and gives a `Raw`.
3. `layouts` makes explicit what the writing program implies: BOUT++, Dedalus, Oceananigans, py-pde or WRF.
4. `interpreting` finds the time, runs, fields and axes, and gives a `Run` for each piece of a run.
5. `joining` puts the pieces of each run together, and tells them from separate runs.
6. `checks` judges the runs' values: what is unwritten, missing, constant or static.
7. `coarsening` averages them over blocks, if asked.
8. `output` hands the runs over as xarray Datasets, and describes them.

`core` holds `Raw`, `Run` and the conventions that several stages share.
"""

from rhs_learn._snapshots.checks.values import check_values
from rhs_learn._snapshots.core.times import time_numbers
from rhs_learn._snapshots.output.describe import describe
from rhs_learn._snapshots.reading import open_runs, open_snapshots, open_state
from rhs_learn._snapshots.sources import source_paths

__all__ = [
    "check_values",
    "describe",
    "open_runs",
    "open_snapshots",
    "open_state",
    "source_paths",
    "time_numbers",
]
