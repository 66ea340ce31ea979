"""Following a refusal's advice gives the right snapshots, for every refusal that names an option."""

import re
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rhs_learn import DataError, _snapshots, open_snapshots

DT, DX = 0.125, 0.3
T, X = DT * np.arange(9), DX * np.arange(11)
U = np.sin(X - T[:, None]) + np.cos(2 * X + 0.5) * np.exp(-T[:, None])
RUN = xr.Dataset({"u": (("time", "x"), U)}, {"time": T, "x": X})
OTHER = RUN.u.copy(data=np.cos(3 * X + T[:, None] ** 2))
ARRAYS = {"u": U, "t": T, "x": X}
TABLE = RUN.to_dataframe().reset_index()
NAMED_OPTION = re.compile(r"\(--([a-z]+)")


@dataclass
class Case:
    """A source that is refused with the options `given`, and read as `expected` with each of `remedies`."""

    source: object
    remedies: list
    given: dict = field(default_factory=dict)
    expected: np.ndarray = field(default_factory=lambda: U)
    read: object = open_snapshots


def stack(dim, count=2):
    return xr.concat([RUN * (1 + n) + n * OTHER for n in range(count)], dim)


def holed(rows, columns):
    data = RUN.copy(deep=True)
    data.u[rows, columns] = np.nan
    return data


def read_in_blocks(source, **options):
    """As a fit reads a large file: a few snapshots are checked at first, and the others as they are used."""
    source.to_netcdf("large.nc")
    with mock.patch("rhs_learn._snapshots.reading.SMALL_BYTES", 0):
        (run,) = _snapshots.open_runs("large.nc", **options)
    for row in range(run.sizes["time"]):
        _snapshots.check_values(run.isel(time=[row]))
    return run


def files():
    np.save("u.npy", U)
    np.save("t.npy", T)
    np.save("x.npy", X)
    np.save("x_old.npy", 2 * X)
    np.savez("two.npz", a=X, b=T)
    return ["u.npy", "t.npy", "x.npy", "x_old.npy"]


def huge():
    values = np.broadcast_to(U[:, None, :], (9, 2**21, 11))
    return xr.Dataset({"u": (("time", "y", "x"), values)}, {"time": T, "x": X})


def tree(**groups):
    return xr.DataTree.from_dict(groups)


STEPS = {"time": "n", "dt": DT}
GRID = {"coords": {"t": T, "x": X}}
BAD_TIMES = [{"time": "clock"}, {"dt": DT}]
SPACED = [{"spacing": {"x": DX}}]
CASES = {
    "a bad value": Case(RUN, [{"dt": DT}], {"dt": -1}),
    "uneven blocks": Case(
        RUN.isel(x=[0, *np.arange(33) // 3, 10]).assign_coords(x=DX / 3 * np.arange(35)),
        [{"coarsen": 3, "trim": 1}],
        {"coarsen": 3},
    ),
    "blocks of time": Case(RUN, [{"coarsen": None}], {"coarsen": {"time": 2}}),
    "blocks of a series": Case(RUN.isel(x=0, drop=True), [{"coarsen": None}], {"coarsen": 2}),
    "a bare array": Case(U, [GRID]),
    "a mask that grows": Case(
        holed(slice(None), 3).where((RUN.time < 0.7) | (RUN.x > X[8])),
        [{"trim": {"time": (0, 2)}}],  # the very last is dropped as half written
        expected=holed(slice(None), 3).u[:6],
    ),
    "a mask that changes in a large file": Case(
        holed(7, slice(2, None)).where(RUN.x != X[3]),
        [{"trim": {"time": (0, 2)}}],
        expected=holed(slice(None), 3).u[:7],
        read=read_in_blocks,
    ),
    "a late hole": Case(holed(7, slice(2, None)), [{"trim": {"time": (0, 2)}}], expected=U[:7]),
    "an early hole": Case(holed(0, slice(2, None)), [{"trim": {"time": (1, 0)}}], expected=U[1:]),
    "fields that take turns": Case(
        RUN.assign(v=RUN.u.where(RUN.time == T[1]), w=RUN.u.where(RUN.time != T[1])),
        [{"fields": "u"}],
        {"fields": ["u", "v", "w"]},
    ),
    "a blank field": Case(RUN.assign(v=RUN.u * np.nan), [{"fields": "u"}], {"fields": ["u", "v"]}),
    "a missing time": Case(
        RUN.assign_coords(time=np.where(T == 0.5, np.nan, T), clock=("time", T)), BAD_TIMES
    ),
    "a repeated time": Case(RUN.assign_coords(time=T.round(), clock=("time", T)), BAD_TIMES),
    "times in words": Case(RUN.assign_coords(time=list("abcdefghi"), clock=("time", T)), BAD_TIMES),
    "no times": Case(RUN.drop_vars("time").assign(clock=("time", T)), BAD_TIMES),
    "no time dimension": Case(RUN.drop_vars("time").rename(time="n"), [STEPS]),
    "an unknown time": Case(RUN, [{"time": "time"}], {"time": "when"}),
    "a field as the time": Case(RUN, [{"time": "time"}], {"time": "u"}),
    "two times": Case(
        RUN.rename(time="date")
        .assign_coords(date=pd.date_range("2020", periods=9))
        .expand_dims(time=pd.date_range("2021", periods=2)),
        [{"time": "date"}],
        expected=[U, U],
    ),
    "no positions": Case(RUN.drop_vars("x"), [*SPACED, {"coords": {"x": X}}]),
    "a dimension of runs": Case(stack("k"), [{"run": "k"}], expected=stack("k").u),
    "a dimension of fields": Case(stack("k"), [{"component": "k"}]),
    "a deeper variable": Case(
        RUN.expand_dims(y=[0.0]).assign(v=OTHER.expand_dims(z=3).expand_dims(y=[0.0])), [{"fields": "u"}]
    ),
    "a missing position": Case(RUN.assign_coords(x=np.where(X == 0, np.nan, X)), SPACED),
    "a repeated position": Case(RUN.assign_coords(x=X.round()), SPACED),
    "too much trimmed": Case(RUN, [{"trim": 2}], {"trim": 6}, U[:, 2:-2]),
    "too many snapshots trimmed": Case(RUN, [{"trim": {"time": 2}}], {"trim": {"time": 6}}, U[2:-2]),
    "too many points": Case(huge, [{"trim": {"y": (0, 2**21 - 1)}}]),
    "an unknown dimension": Case(RUN, SPACED, {"spacing": {"q": DX}}),
    "too many components": Case(RUN.expand_dims(field=65), [{"run": "field"}], expected=[U] * 65),
    "two grids": Case(RUN.assign(v=OTHER.rename(x="s")), [{"fields": "u"}], {"fields": ["u", "v"]}),
    "a field without time": Case(RUN.assign(v=("x", X**2)), [{"fields": "u"}], {"fields": ["u", "v"]}),
    "another field's time": Case(
        RUN.assign(v=OTHER.rename(time="t")), [{"fields": "u", "time": "time"}], {"fields": "u", "time": "t"}
    ),
    "only coordinates": Case(RUN.set_coords("u"), [{"fields": "u"}]),
    "a time that no field has": Case(RUN.assign_coords(t=[0.0, 1]), [{"time": "time"}], {"time": "t"}),
    "an empty group": Case(tree(a=RUN, b=xr.Dataset()), [{"group": "a"}], {"group": "b"}),
    "an unknown group": Case(tree(a=RUN), [{"group": "/a"}], {"group": "b"}),
    "different groups": Case(tree(a=RUN, b=RUN.rename(u="v")), [{"group": "/a"}]),
    "an unknown field": Case(RUN, [{"fields": "u"}], {"fields": "w"}),
    "a rate of which field": Case(RUN.assign(v=OTHER, r=OTHER**2), [{"rates": {"u": "r"}}], {"rates": "r"}),
    "an unknown parameter": Case(RUN.assign_attrs(nu=0.1), [{"parameters": "nu"}], {"parameters": "mu"}),
    "different fields": Case([RUN, RUN.assign(v=OTHER)], [{"fields": "u"}], expected=[U, U]),
    "which axis is time": Case(
        {"u": U[:, :9].T, "t": T, "x": X[:9]}, [{"time": 1}, {"dims": ["x", "time"]}], expected=U[:, :9]
    ),
    "a number as the field": Case(ARRAYS | {"nu": 0.1}, [{"fields": "u"}], {"fields": "nu"}),
    "a struct of settings": Case({"a": ARRAYS, "b": {"nu": 0.1}}, [{"group": "a"}], {"group": "b"}),
    "too few dims": Case(ARRAYS, [{"dims": ["time", "x"]}], {"dims": ["time"]}),
    "an axis beyond the last": Case(ARRAYS, [{"time": 0}], {"time": 2}),
    "swapped dims": Case(ARRAYS, [{"dims": ["time", "x"]}], {"dims": ["x", "time"]}),
    "the solver's times": Case(ARRAYS | {"t": np.arange(50.0), "saved": T}, [{"time": "saved"}], {"time": 0}),
    "coordinates that do not fit": Case(RUN, [GRID], {"coords": {"x": T}}),
    "rival files": Case(files, [{"coords": {"x": "x.npy"}}]),
    "a file of two vectors": Case(files, [{"coords": {"x": "x.npy"}}], {"coords": {"x": "two.npz"}}),
    "an unknown column": Case(TABLE, [{"dims": ["time", "x"]}], {"dims": ["time", "q"]}),
    "no column of positions": Case(
        TABLE.rename(columns={"x": "q"})[:11], [{"dims": ["time", "q"]}], expected=U[:1]
    ),
    "a bed": Case(TABLE.assign(z=TABLE.x**2), [{"dims": ["time", "x"]}]),
    "no header": Case(pd.DataFrame(TABLE.to_numpy()), [{"dims": ["time", "x"]}]),
    "unnamed sides": Case(pd.DataFrame(U.T, X, T), [{"time": 1}]),
    "probes": Case(
        pd.DataFrame(U, pd.Index(T, name="time"), list("ABCDEFGHIJK")),
        [{"spacing": DX}, {"coords": {"x": X}}, {"fields": ["A", "B"]}],
    ),
}


def source_of(case):
    return case.source() if callable(case.source) else case.source


def refusal(case):
    """Where the refusal is raised, and its message."""
    with pytest.raises(DataError) as caught:
        case.read(source_of(case), **case.given)
    frame = traceback.extract_tb(caught.tb)[-1]
    return (Path(frame.filename), frame.lineno), str(caught.value)


@pytest.mark.parametrize("name", CASES)
def test_advice_works(here, name):
    case = CASES[name]
    named = set(NAMED_OPTION.findall(refusal(case)[1]))
    for remedy in case.remedies:
        assert named & set(remedy)
        first = next(iter(case.read(source_of(case), **remedy).data_vars.values()))
        if first.dims == ("time",):  # the columns were named as variables
            np.testing.assert_allclose(first, case.expected[:, 0], atol=1e-12)
            continue
        np.testing.assert_allclose(first, case.expected, atol=1e-12)
        np.testing.assert_allclose(np.diff(first[first.dims[-1]]), DX)


def test_every_option_that_a_refusal_names_is_followed(here, advising_statements):
    named, followed = {}, {}
    for case in CASES.values():
        place, message = refusal(case)
        named.setdefault(place, set()).update(NAMED_OPTION.findall(message))
        followed.setdefault(place, set()).update(*case.remedies)
    modules = Path(_snapshots.__file__).parent.rglob("*.py")
    assert advising_statements(modules, r"\bflag\(|\(--") - set(named) == set()
    assert {place: rest for place in named if (rest := named[place] - followed[place])} == {}
