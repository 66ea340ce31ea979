"""Arrays as the labelled data that a fit reads."""

import numpy as np
import xarray as xr


def labelled(times, axes, **fields):
    """A Dataset of fields with the shape (time, *axes)."""
    return xr.Dataset({name: (("time", *axes), one) for name, one in fields.items()}, {"time": times, **axes})


def stacked(runs):
    return xr.concat(runs, "run", coords="different", compat="equals").assign_coords(run=np.arange(len(runs)))
