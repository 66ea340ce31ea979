import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

DAMAGE = {
    "a wide hole": (lambda d: d.where((d.time != d.time[7]) | (d.x > d.x[20])), "missing"),
    "an infinite value": (lambda d: d.where((d.time != d.time[7]) | (d.x != d.x[3]), np.inf), "infinite"),
    "one snapshot": (lambda d: d.isel(time=[0]), "snapshot"),
    "repeated times": (lambda d: d.assign_coords(time=np.arange(61) // 2), "time"),
    "a constant": (lambda d: 0 * d + 3, "constant"),
    "zeros": (lambda d: 0 * d, "constant"),
    "a steady state": (lambda d: 0 * d + np.sin(d.x), "constant"),
    "four points": (lambda d: d.isel(x=slice(4)), "4 points"),
    "no spacing": (lambda d: d.drop_vars("x"), "spacing"),
    "huge values": (lambda d: 1e200 * d, "Rescale"),
    "runs of other fields": (lambda d: [d, d.rename(u="v")], "field"),
    "no runs": (lambda d: [], "."),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_unusable_data(clean, name):
    damage, message = DAMAGE[name]
    with pytest.raises(rl.DataError, match=message):
        rl.fit(damage(clean))


@pytest.mark.parametrize("kind", ["absent", "text", "cut short", "too short"])
def test_the_error_names_the_file(clean, tmp_path, kind):
    path = tmp_path / "output.nc"
    if kind == "text":
        path.write_text("t, x, u\n")
    elif kind != "absent":
        clean.isel(time=slice(1 if kind == "too short" else None)).to_netcdf(path)
    if kind == "cut short":
        path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(rl.DataError, match=r"output\.nc"):
        rl.fit(path)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "deep"},
        {"seed": -1},
        {"seed": 0.5},
        {"boundaries": "sticky"},
        {"geometry": "toroidal"},
        {"boundaries": {"y": "periodic"}},
        {"boundaries": ("periodic", "neumann")},
        {"boundaries": "dirichlet=nan"},
        {"known": {"u": {"w_xx": 1}}},
        {"known": {"v": {"u": 1}}},
        {"known": {"u_xx": np.nan}},
        {"known": {"__import__('os')": 1}},
        {"known": "u_xx"},
        {"library": [lambda u: u]},
        {"library": {"f": lambda w: w}},
        {"library": {"u_x": np.sin}},
        {"library": {"f": "sin(u)"}},
        {"library": {"f": lambda u: np.ones(3)}},
        {"conserve": "v"},
        {"scheduler": 4},
        {"conserve": True, "method": "global"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_error_names_the_option(clean, options):
    with pytest.raises(rl.DataError, match=next(iter(options))):
        rl.fit(clean, **options)


def test_a_function_that_is_undefined_on_the_data_is_refused(clean):
    with np.errstate(invalid="ignore"), pytest.raises(rl.DataError, match="logarithm"):
        rl.fit(clean, library={"logarithm": np.log})


@pytest.mark.parametrize(("method", "points"), [("auto", 2**13), ("global", 2**7)])
def test_data_beyond_a_methods_limit_are_refused(method, points):
    coords = {"time": np.arange(9.0), "x": np.arange(float(points)), "y": np.arange(float(points))}
    values = np.broadcast_to(np.exp(-coords["time"])[:, None, None], (9, points, points))
    with pytest.raises(rl.DataError, match="limit"):
        rl.fit(xr.DataArray(values, coords, name="u"), method)
