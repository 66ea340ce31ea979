"""Reading simulation output into one standard form.

A source passes through these stages: `sources` and `formats` open it without reading its values; `pieces`
finds its time, runs, fields and axes; `joining` puts the parts of each run together; `roles` and `values`
judge the runs as a whole; and `datasets` hands them over as xarray objects.
"""

from rhs_learn._snapshots.describe import describe
from rhs_learn._snapshots.reading import open_runs, open_snapshots, open_state
from rhs_learn._snapshots.sources import source_paths
from rhs_learn._snapshots.times import time_numbers
from rhs_learn._snapshots.values import check_values

__all__ = [
    "check_values",
    "describe",
    "open_runs",
    "open_snapshots",
    "open_state",
    "source_paths",
    "time_numbers",
]
