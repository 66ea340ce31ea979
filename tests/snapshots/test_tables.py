"""Text tables and DataFrames, in the forms that people save."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rhs_learn import DataError, open_snapshots
from rhs_learn._snapshots import open_state


def long(data):
    return data.to_dataframe().reset_index()


def text(here, content, encoding="utf-8"):
    (here / "run.txt").write_bytes(content.encode(encoding))
    return "run.txt"


def rows(values, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.asarray(values).tolist())


FRAMES = {
    "shuffled": lambda data: long(data).sample(frac=1, random_state=3),
    "indexed": lambda data: data.to_dataframe(),
    "series": lambda data: data.u.to_series(),
    "a column for each point": lambda data: data.u.to_pandas(),
    "a column for each time": lambda data: data.u.T.to_pandas(),
    "unstacked": lambda data: data.to_dataframe().unstack("x"),
    "melted": lambda data: long(data).melt(["time", "x"]),
    "x=0.3": lambda data: data.u.to_pandas().add_prefix("x=").reset_index(),
    "u_0.3": lambda data: data.u.to_pandas().add_prefix("u_").reset_index(),
    "u(t=0.3)": lambda data: data.u.T.to_pandas().add_prefix("u(t=").add_suffix(")"),
    "unnamed sides": lambda data: data.u.T.to_pandas().rename_axis(index=None, columns=None),
    "steps too": lambda data: long(data).assign(step=lambda table: (table.time * 80).astype(int), z=0.5),
    "nullable": lambda data: long(data).convert_dtypes(),
    "capitals": lambda data: long(data).rename(columns={"time": "T", "x": "X"}),
}


@pytest.mark.parametrize("form", FRAMES)
def test_frames_and_their_files(heat, same, here, form):
    frame = FRAMES[form](heat())
    frame.to_csv("plain.csv")
    frame.to_csv("european.csv", sep=";", decimal=",")
    for source in (frame, "plain.csv", "european.csv"):
        same(open_snapshots(source), heat())


SPELLINGS = {
    "tabs": lambda csv: csv.replace(",", "\t"),
    "aligned": lambda csv: "  " + csv.replace(",", "   ").replace("\n", "\n  "),
    "decimal commas between spaces": lambda csv: csv.replace(",", " ").replace(".", ","),
    "quoted": lambda csv: '"' + csv.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "a title and empty rows": lambda csv: "Run 7,,\n,,\n" + csv.replace("\n", "\r\n,,\r\n\r\n") + "End\n",
    "a commented header": lambda csv: "# made by a solver\n# " + csv.replace(",", " ", 2),
    "margins": lambda csv: "," + csv.replace("\n", ",\n,"),
    "a total, and a heading on two lines": lambda csv: csv.replace("x", '"x\n(m)"') + "Total,,3.5\n",
    "a repeated header": lambda csv: csv + csv,
    "typeset": lambda csv: "sep=|\n" + csv.replace(",", " |\xa0").replace("-", "−"),
    "Fortran": lambda csv: "time x u\n" + "".join(
        " ".join(f"{float(cell):.16E}".replace("E", "D") for cell in line.split(",")) + "\n"
        for line in csv.splitlines()[1:]
    ),
}  # fmt: skip


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(heat, same, here, spelling):
    same(open_snapshots(text(here, SPELLINGS[spelling](long(heat()).to_csv(index=False)))), heat())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("header", ["Time [min],x (µm),T (°C)", "Time,x,T\nmin,µm,°C"])
def test_encodings_and_units(heat, same, here, encoding, header):
    result = open_snapshots(text(here, f"{header}\n{rows(long(heat()), ',')}", encoding))
    same(result, heat().rename(u="T"))
    assert (result.time.units, result.x.units, result["T"].units) == ("minutes", "µm", "°C")


@pytest.mark.parametrize("separator", ["    ", ","])
def test_comsol(wave, same, here, separator):
    truth = wave(x=5, y=4).assign(c=wave(speed=2, x=5, y=4).u)
    table = truth.to_dataframe().unstack("time").swaplevel(axis=1).sort_index(axis=1, sort_remaining=False)
    units = {"u": "m/s", "c": "mol/(m^2*s)"}
    header = ["% X", "Y", *(f"{name} ({units[name]}) @ t={time!r}, k=3" for time, name in table.columns)]
    stated = {"Model": "a.mph", "Date": '"Mar 3 2021, 10:15"', "Nodes": 21, "Length unit": "mm"}
    above = "".join(f"% {key}{',' if separator == ',' else ':  '}{value}\n" for key, value in stated.items())
    values = table.reset_index().to_numpy()
    values = np.vstack([values, values[7] * (1 + 1e-15)])  # a node that two domains share
    result = open_snapshots(text(here, above + separator.join(header) + "\n" + rows(values, separator)))
    same(result[["u", "c"]], truth)
    assert (result.x.units, result.c.units, result.attrs["k"]) == ("mm", "mol/(m^2*s)", 3)


@pytest.mark.parametrize(
    "style", ["%Y-%m-%dT%H:%M:%S+02:00", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M"]
)
def test_dates(heat, same, here, style):
    dates = pd.date_range("2023-03-11", periods=15, freq="6h")
    table = heat().assign_coords(time=dates.strftime(style)).u.to_pandas()
    table.stack().rename("u").to_csv("long.csv")
    table.T.to_csv("wide.csv")
    for name in ("long.csv", "wide.csv"):
        same(open_snapshots(name), heat().assign_coords(time=21600.0 * np.arange(15)))


def test_runs_parameters_and_masks(heat, same):
    runs = [heat(phase=phase).where(heat().x < 5) for phase in (0.4, 0.9)]
    tables = [
        long(run).dropna().assign(case=case, nu=nu)
        for run, case, nu in zip(runs, "ab", (0.1, 0.3), strict=True)
    ]
    result = open_snapshots(pd.concat(tables))
    assert result.nu.values.tolist() == [0.1, 0.3]
    same(result.isel(run=1, drop=True), runs[1].dropna("x"))


def test_complex_numbers(heat, same, here):
    truth = heat() + 1j * heat(phase=1)
    csv = long(truth).to_csv(index=False)
    for content in (csv, csv.replace("j)", "i").replace("(", "")):
        same(open_snapshots(text(here, content)), truth)


def test_tables_without_a_header(heat, same, here):
    truth = heat()
    t, x, u = truth.time.values, truth.x.values, truth.u.values
    same(open_snapshots(text(here, rows(u.T)), coords={"t": t, "x": x}), truth)
    same(open_snapshots(pd.DataFrame(u), time=0, dt=1 / 8, spacing=np.pi / 10), truth)
    same(open_snapshots(text(here, pd.DataFrame(u).to_csv()), time=0, dt=1 / 8, spacing=np.pi / 10), truth)
    same(open_snapshots(text(here, rows(np.c_[t, u])), spacing=np.pi / 10), truth)
    same(open_snapshots(text(here, rows(np.r_[[np.r_[0, x]], np.c_[t, u]]))), truth)
    same(open_snapshots(text(here, rows(long(truth)[["x", "time", "u"]])), dims=["x", "t"]), truth)


def test_printed_frames_and_flat_arrays(heat, same, here):
    table = long(heat())
    printed = heat().u.to_pandas().rename_axis(index=None, columns=None).round(6).to_string()
    same(open_snapshots(text(here, printed), time=0), heat(), 1e-5)
    np.savez("flat.npz", **table.assign(i=np.tile(np.arange(20), 15)), nu=0.07)
    result = open_snapshots("flat.npz")
    same(result, heat())
    assert (set(result.coords), result.attrs["nu"]) == ({"time", "x"}, 0.07)


def test_a_wall_that_warms_steadily_is_no_column_of_times(heat, same, here):
    truth = heat().assign(u=heat().time * np.exp(-heat().x))
    same(open_snapshots(text(here, rows(truth.u)), time=0, dt=1 / 8, spacing=np.pi / 10), truth)


def test_blocks_and_files_with_a_snapshot_each(heat, same, here):
    truth = heat()
    blocks = [f"# t = {float(one.time)}\n{rows(np.c_[one.x, one])}\n" for one in truth.u]
    same(open_snapshots(text(here, "# x u\n" + "".join(blocks))), truth)
    for one in truth.u:
        (here / f"out_t{float(one.time):.3f}.csv").write_text("x,u\n" + rows(np.c_[one.x, one], ","))
    same(open_snapshots("out_*.csv"), truth)
    same(open_state("out_t0.250.csv"), truth.isel(time=2))


def test_a_lone_temperature_is_no_time(heat):
    x = heat().x.values
    state = open_state(pd.DataFrame({"x": x, "T": np.where(x < 3, 300.0, 280.0), "v": 0.0}))
    assert (state["T"].values.tolist(), state.v.values.tolist()) == ([300] * 10 + [280] * 10, [0] * 20)


def test_thousands(heat, same, here):
    truth = (1e4 * heat()).round(1)
    csv = long(truth).assign(u=lambda table: table.u.map("{:,.1f}".format)).to_csv(index=False, sep=";")
    for content in (csv, csv.translate(str.maketrans(",.", ".,"))):
        same(open_snapshots(text(here, content)), truth)


GRID = "t,x,u\n" + "".join(f"{t},{x},{t + x / 4}\n" for t in range(3) for x in range(4))
FAULTS = {
    "line 7 holds 'oops' in a column of numbers": GRID.replace("1,1,1.25", "1,1,oops"),
    "line 2 holds '#VALUE!'": GRID.replace("0,0,0.0", "0,0,#VALUE!"),
    "line 2 holds 'O'": GRID.replace("0,0,0.0", "O,0,0.0"),
    "line 2 holds '#DIV/0!'": GRID.replace("0,0,0.0", "#DIV/0!,0,0.0"),
    "line 1 holds 'err'": "err,3,1,2\n" + "5,1,4,2\n6,2,7,1\n" * 2,
    "heading 'ca. 0.5' is not": "t,0,ca. 0.5,1,1.5\n0,1,2,3,5\n1,3,4,2,1\n",
    "line 2 holds '0 cm'": "t,x,u\n0,0 cm,1\n0,2 cm,3\n1,0 cm,2\n1,2 cm,4\n",
    "line 2 holds 'err'": "% x,u @ t=0,u @ t=1,u @ t=2\nerr,3,2,1\n1,5,4,3\n2,7,5,2\n3,4,3,2\n",
    "line 13 has 2 values": GRID[:-6],
    "line 7 has 4 values": GRID.replace("1.25", "1,25"),
    "lines 7 and 14 give different values of 'u' at t=1, x=1": GRID + "1,1,9.5\n",
    "line 7 has no value of 'x'": GRID.replace("1,1,1.25", "1,,1.25"),
    "1 missing .* time=1, x=1": GRID.replace("1,1,1.25", "1,1,inf"),
    "two columns are called 'x'": GRID.replace("u", "x"),
    "decimals or thousands .'1,250' on line 2": 't,x,u\n0,0,"1,250"\n0,1,"2,500"\n',
    "day cannot be told from the month": "x,01/02/2024,01/03/2024\n0,1,2\n1,3,4\n",
    "two different columns are headed": "x,u @ t=1,u @ t=1\n0,1,2\n1,3,4\n",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults_are_located(here, cause):
    with pytest.raises(DataError, match=rf"run\.txt: .*{cause}"):
        open_snapshots(text(here, FAULTS[cause]))


@pytest.mark.parametrize("decimals", [1, 9])
def test_scattered_points_are_refused(decimals):
    x, y = (5 * np.random.default_rng(1).random((2, 60))).round(decimals)
    points = xr.Dataset({"x": ("node", x), "y": ("node", y)}, {"t": [0.0, 0.5, 1]})
    with pytest.raises(DataError, match="scattered"):
        open_snapshots(long(points.assign(u=np.sin(points.x + points.t) * points.y)).drop(columns="node"))
