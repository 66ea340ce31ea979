import numpy as np
import pytest
import xarray as xr

X = np.linspace(0, 2 * np.pi, 32, endpoint=False)
T = np.linspace(0, 1, 41)


def error_like(shell, source, options="", model="model.nc", reading=""):
    shell.text(f"simulate {model} --like {source} -o p.nc {options} {reading}")
    return shell.json(f"compare p.nc {source} {reading}")["relative_l2"]


def write(path, **fields):
    xr.Dataset({name: (("time", "x"), v) for name, v in fields.items()}, {"time": T, "x": X}).to_netcdf(
        path, auto_complex=True
    )


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ("", np.linspace(0, 2, 41)),
        ("--until 1 --integrator BDF --tolerance 1e-8", np.linspace(0, 1, 21)),
        ("--until 3", np.linspace(0, 3, 61)),
        ("--until 1 --snapshots 3", [0, 0.5, 1]),
    ],
)
def test_times(shell, options, times):
    assert error_like(shell, "other.nc", options) < 1e-4
    np.testing.assert_allclose(xr.load_dataset("p.nc").time, times)


def test_the_last_time_is_the_one_asked_for(shell):
    shell.text("simulate model.nc --like other.nc -o p.nc --until 0.12")
    np.testing.assert_allclose(xr.load_dataset("p.nc").time, [0, 0.05, 0.1, 0.12])


def test_a_lone_snapshot_needs_a_last_time(shell):
    xr.load_dataset("other.nc").isel(time=0, drop=True).to_netcdf("start.nc")
    assert "--until" in shell.error("simulate model.nc --like start.nc -o p.nc")
    shell.text("simulate model.nc --like start.nc -o p.nc --until 2 --snapshots 5")
    assert shell.json("compare p.nc other.nc")["relative_l2"] < 1e-4


def test_runs_keep_their_own_times(shell, burgers):
    burgers.isel(run=0, drop=True).to_netcdf("case_1.nc")
    burgers.isel(run=1, time=slice(0, 20, 2), drop=True).to_netcdf("case_2.nc")
    assert error_like(shell, "'case_*.nc'") < 1e-4
    assert xr.load_dataset("p.nc").u.isel(x=0).count("time").values.tolist() == [41, 10]


def test_the_readers_options_apply_once(shell):
    data = xr.load_dataset("other.nc")
    data.drop_vars(["time", "x"]).rename(u="speed").to_netcdf("bare.nc")
    reading = f"--dt 0.05 --spacing x={2 * np.pi / 48} --trim time=5,0"
    assert error_like(shell, "bare.nc", reading=reading) < 1e-4
    assert xr.load_dataset("p.nc").speed.shape == (36, 48)


def test_dates_stay_dates(shell):
    dates = np.datetime64("2001-02-03", "ns") + np.arange(41) * np.timedelta64(50, "ms")
    units = {"time": {"units": "seconds since 2001-02-03", "dtype": float}}
    xr.load_dataset("other.nc").assign_coords(time=dates).to_netcdf("dated.nc", encoding=units)
    assert error_like(shell, "dated.nc") < 1e-4
    assert abs(xr.load_dataset("p.nc").time.values - dates).max() < np.timedelta64(1, "us")


def test_a_complex_field(shell):
    write("wave.nc", w=sum(np.exp(1j * k * (X + k) - 0.5j * k**2 * T[:, None]) / k for k in (1, -2, 3, 4)))
    shell("fit wave.nc -o m.nc --method sparse")
    assert error_like(shell, "wave.nc", model="m.nc") < 1e-4
    assert xr.load_dataset("p.nc", auto_complex=True).w.dtype.kind == "c"


def test_forcing_comes_from_the_file(shell):
    t = T[:, None]
    u = np.sin(X) * np.cos(3 * t) + np.cos(2 * X) * np.exp(-0.4 * t) + np.sin(3 * X) * t**2
    f = np.sin(X) * (0.1 * np.cos(3 * t) - 3 * np.sin(3 * t)) + np.sin(3 * X) * (2 * t + 0.9 * t**2)
    write("forced.nc", u=u, f=f)
    terms = shell.json("fit forced.nc -o m.nc --forcing f")["terms"]
    assert terms["u"] == pytest.approx({"f": 1, "u_xx": 0.1}, rel=1e-4)
    assert error_like(shell, "forced.nc", model="m.nc") < 1e-4


def test_parameters_come_from_the_file_or_the_flag(shell):
    shell.text("generate burgers -o sweep.nc --parameter nu=0.15,0.25,0.3 --points 48 --snapshots 41")
    shell.text("fit sweep.nc -o m.nc --method sparse")
    assert error_like(shell, "sweep.nc", model="m.nc") < 1e-4
    assert "--parameter" in shell.error("simulate m.nc --like other.nc -o p.nc")
    assert error_like(shell, "other.nc", "--parameter nu=0.2", model="m.nc") < 1e-4
    assert error_like(shell, "sweep.nc", "--parameter nu=0.2", model="m.nc") > 1e-2
    assert (xr.load_dataset("p.nc").nu == 0.2).all()


def test_a_band_surrounds_the_trajectory(shell):
    assert error_like(shell, "other.nc", "--members 4 --until 0.5") < 1e-4
    band = xr.load_dataset("p.nc").isel(time=-1)
    assert ((band.u_low < band.u) & (band.u < band.u_high)).all()
