"""The accuracy that is promised on simulation output written by other people."""

import pytest

import rhs_learn as rl

BURGERS = {"u*u_x": -1, "u_xx": 0.1}
TERMS = {
    "burgers_sine.nc": BURGERS,
    "burgers_bump.nc": BURGERS,
    "kdv_sine.nc": {"u*u_x": -1, "u_xxx": -1},
    "kuramoto_sivashinsky.nc": {"u*u_x": -1, "u_xx": -1, "u_xxxx": -1},
    "allen_cahn.nc": {"u": 5, "u^3": -5, "u_xx": 1e-4},
}
PRINTED = {
    "burgers_sine.nc": "-u u_x + 0.1 u_xx",
    "burgers_bump.nc": "-u u_x + 0.1 u_xx",
    "kdv_sine.nc": "-u u_x - u_xxx",
    "kuramoto_sivashinsky.nc": "-u u_x - u_xx - u_xxxx",
    "allen_cahn.nc": "5 u - 5 u^3 + 0.0001 u_xx",
}


def two_thirds(data):
    return data.isel(time=slice(2 * data.sizes["time"] // 3))


@pytest.mark.parametrize("method", ["auto", "local"])
@pytest.mark.parametrize(
    ("name", "others", "bound"),
    [
        ("burgers_sine.nc", ["burgers_bump.nc"], 1e-5),
        ("kdv_sine.nc", [], 1e-5),
        ("allen_cahn.nc", [], 1e-5),
        ("kuramoto_sivashinsky.nc", [], 1e-5),
    ],
)
def test_trajectories(real_data, error, method, name, others, bound):
    runs = [rl.open_snapshots(real_data / one) for one in (name, *others)]
    model = rl.fit(two_thirds(runs[0]), method)
    assert max(error(model, run) for run in runs) < bound


@pytest.mark.parametrize("name", TERMS)
def test_terms(real_data, name):
    model = rl.fit(real_data / name, "sparse")
    assert model.terms == {"u": pytest.approx(TERMS[name], rel=1e-5)}
    assert model.summary()["readable"] == [f"u_t = {PRINTED[name]}"]


@pytest.mark.parametrize("name", ["burgers_sine.nc", "kdv_sine.nc", "kuramoto_sivashinsky.nc"])
@pytest.mark.parametrize(("share", "bound"), [(0.01, 2e-3), (0.2, 4e-2)])
def test_terms_under_noise(real_data, noisy, name, share, bound):
    model = rl.fit(noisy(rl.open_snapshots(real_data / name), share), "sparse")
    assert model.terms == {"u": pytest.approx(TERMS[name], rel=bound)}


def test_an_under_resolved_shock(real_data):
    terms = rl.fit(real_data / "burgers_shock.nc", "sparse").terms
    assert terms == {"u": pytest.approx({"u*u_x": -1, "u_xx": 0.01 / 3.14159265}, rel=0.02)}


def test_conduction_with_guard_cells(real_data, error):
    path = real_data / "bout_conduction_1d.nc"
    model = rl.fit(path)
    assert model.terms == {"T": pytest.approx({"T_yy": 1}, rel=1e-3)}
    assert model.summary()["readable"] == ["T_t = T_yy"]
    assert error(model, rl.open_snapshots(path)) < 1e-3


def test_a_complex_field(real_data, error):
    data = rl.open_snapshots(real_data / "schrodinger.mat")
    model = rl.fit(two_thirds(data))
    assert error(model, data) < 1e-3
    assert model.summary()["readable"] == ["uu_t = i |uu|² uu + 0.5i uu_xx"]


def test_a_run_saved_too_rarely(real_data):
    line = rl.open_snapshots(real_data / "swe_dambreak_2d.nc").h.isel(x=50, drop=True)
    with pytest.warns(rl.TrustWarning) as caught:
        rl.fit(line, "sparse", boundaries="neumann=0@face")
    assert any("too far apart" in str(one.message) for one in caught)
