"""The reader's entry points."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.checks import roles, values
from rhs_learn._snapshots.coarsening import coarsened
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.raw import SMALL_BYTES, NoSnapshots
from rhs_learn._snapshots.core.run import Run
from rhs_learn._snapshots.formats.stored import keeping_files_open
from rhs_learn._snapshots.interpreting.pieces import read_pieces
from rhs_learn._snapshots.joining import parts
from rhs_learn._snapshots.joining.parameters import with_parameters
from rhs_learn._snapshots.layouts import stitched
from rhs_learn._snapshots.options import Options, parse_options
from rhs_learn._snapshots.output.datasets import as_dataset, stacked
from rhs_learn._snapshots.sources import read_sources

Names = str | Sequence[str] | None
Ends = int | tuple[int, int]


def open_snapshots(
    source: Any,
    *,
    fields: Names = None,
    time: str | int | None = None,
    dt: float | None = None,
    spacing: float | Mapping[str, float] | None = None,
    trim: Ends | Mapping[str, Ends] | None = None,
    coarsen: int | Mapping[str, int] | None = None,
    rates: str | Mapping[str, str] | None = None,
    forcing: Names = None,
    parameters: Names = None,
    run: Names = None,
    group: str | None = None,
    component: str | None = None,
    dims: Sequence[str] | None = None,
    coords: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Read simulation output into one standard form.

    Parameters
    ----------
    source : path, glob, xarray or pandas object, array, mapping of arrays, or a list of these
        A path is a NetCDF, HDF5, MATLAB, NumPy or text file, a Zarr store, or a folder of these. Parts that
        continue each other in time become one run; others are several runs.
    fields : str or list of str, optional
        The evolving fields. By default, all variables on the main grid that change in time.
    time : str or int, optional
        The variable that holds the times, or the time dimension; for unlabelled arrays, the axis number.
    dt : float, optional
        The time between snapshots. It replaces the source's own times.
    spacing : float or mapping, optional
        The distance between points: one number for all axes without a coordinate, or numbers by axis name,
        which replace the source's own coordinates.
    trim : int, (int, int) or mapping, optional
        Points to cut off the two ends of every space axis, or of the named axes, "time" among them.
    coarsen : int or mapping, optional
        Average over blocks of this many points along every space axis, or along the named axes, after `trim`.
        The factor must divide the number of points, or that of the intervals if the points reach both ends.
    rates : str or mapping, optional
        The variable that holds the field's time derivative, or such variables by field name.
    forcing : str or list of str, optional
        Variables that drive the fields and are given rather than predicted.
    parameters : str or list of str, optional
        Numbers that the law depends on. By default, those that differ from run to run.
    run : str or list of str, optional
        The dimensions that count runs.
    group : str, optional
        The group of a NetCDF, HDF5 or Zarr file, or the struct of a MATLAB file.
    component : str, optional
        A dimension along which one variable holds several fields.
    dims : list of str, optional
        Names for the axes of unlabelled arrays, in the order stored, such as ``["x", "time"]``. For a
        table, the columns that hold coordinates.
    coords : mapping, optional
        The times and positions by name, each an array or the path of a file with one, such as
        ``{"time": t, "x": "grid.txt"}``. They replace the source's own.

    Returns
    -------
    xarray.Dataset
        The fields, with dims ([run,] time, *space) and ascending float64 coordinates. Where runs have
        different times, absent snapshots are all NaN. Parameters, forcing, static fields and rates are
        coordinates with an attribute "role". ``attrs["notes"]`` lists all that was guessed or left out.
        The values of sources beyond 100 MB, and of Dask arrays, are read only when they are used.

    Raises
    ------
    DataError
        If the source cannot be read without guessing. The message names the option that settles it.
    """
    options = parse_options(
        fields=fields,
        time=time,
        dt=dt,
        spacing=spacing,
        trim=trim,
        coarsen=coarsen,
        rates=rates,
        forcing=forcing,
        parameters=parameters,
        run=run,
        group=group,
        component=component,
        dims=dims,
        coords=coords,
    )
    with keeping_files_open():
        runs = _read_runs(source, options)
        return as_dataset(runs[0]) if len(runs) == 1 and runs[0].member is None else stacked(runs)


def open_runs(source: Any, **options: Any) -> list[xr.Dataset]:
    """Read one Dataset for each run, with dims (time, *space). The options are those of `open_snapshots`.

    The runs have the same fields, but each has its own times and grid.
    """
    with keeping_files_open():
        return [as_dataset(run) for run in _read_runs(source, parse_options(**options))]


def open_state(source: Any, **options: Any) -> xr.Dataset:
    """Read an initial state, with dims (*space): a lone snapshot, or the first one of a run.

    The options are those of `open_snapshots`. The time is a scalar coordinate if the source gives one.
    Fields that never change are kept, since one snapshot cannot tell them from the others.
    """
    parsed = parse_options(**options)
    with keeping_files_open():
        pieces = roles.with_real_fields(parts.with_common_fields(_read_pieces(source, parsed, state=True)))
        pieces = parts.on_one_clock(
            [piece.select(np.argsort(piece.times, kind="stable")) for piece in pieces]
        )
        first = min(pieces, key=lambda piece: piece.times[0])
        siblings = [
            p for p in pieces if p.member and first.member and p.member.ensemble is first.member.ensemble
        ]
        if len(siblings) > 1 or sum(not piece.times[0] > first.times[0] for piece in pieces) > 1:
            raise first.error(
                "the source holds several runs, and an initial state is one snapshot of one run. "
                "Select it first, as in open_snapshots(source).isel(run=0, time=0)."
            )
        (first,) = with_parameters(roles.with_static_fields([first], lenient=True), parsed)
        first = parts.trimmed(replace(first, trim=(first.trim[0], 0)))
        dated = math.isfinite(first.times[0])
        if (np.diff(first.times) > 0).all():
            first = parts.with_even_times(first)
        first = replace(first.select(slice(1)), times=first.times[:1] if dated else np.zeros(1))
        first = coarsened(_in_memory(first), parsed.coarsen)
        return as_dataset(values.checked(first)).isel(time=0, drop=not dated).compute()


def _read_pieces(source: Any, options: Options, state: bool = False) -> list[Run]:
    sources = stitched(read_sources(source, options))
    load = not state and sum(raw.data.nbytes for raw in sources) <= SMALL_BYTES
    pieces: list[Run] = []
    empty = []
    for number, raw in enumerate(sources):
        counted = number * options.dt if options.dt is not None and len(sources) > 1 else None
        try:
            found = read_pieces(raw, options, load, math.nan if state and counted is None else counted)
        except NoSnapshots as error:
            found = []
            empty.append(str(error))
        for piece in found:
            try:
                pieces.append(values.without_unwritten(piece, bool(options.fields)))
            except NoSnapshots as error:
                empty.append(str(error))
    if not pieces:
        raise DataError(f"{empty[0]} Check that the run wrote its output.")
    return [replace(pieces[0], notes=(*pieces[0].notes, *empty)), *pieces[1:]]


def _read_runs(source: Any, options: Options) -> list[Run]:
    pieces = [values.in_time_order(piece) for piece in _read_pieces(source, options)]
    runs = parts.join(parts.on_one_clock(parts.with_common_fields(pieces)), options)
    runs = [parts.trimmed(run) for run in runs]
    if sum(v.nbytes for run in runs for v in (*run.fields.values(), *run.extras.values())) <= SMALL_BYTES:
        runs = [_in_memory(run) for run in runs]
    runs = roles.without_constant_fields(roles.with_real_fields(runs), bool(options.fields))
    runs = with_parameters(roles.with_static_fields(runs), options)
    return [values.checked(coarsened(parts.with_even_times(run), options.coarsen)) for run in runs]


def _in_memory(run: Run) -> Run:
    fields, extras = (
        {name: lazy.loaded(v) for name, v in group.items()} for group in (run.fields, run.extras)
    )
    return replace(run, fields=fields, extras=extras)
