"""Runs of every shape, given quantities, and what the user can say about the law."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

BURGERS = {"u": pytest.approx({"u*u_x": -1, "u_xx": 0.2}, rel=1e-5)}


def test_ragged_runs_on_different_grids(burgers):
    runs = [burgers(), burgers(seed=1, points=96, times=np.linspace(3, 3.4, 17)), burgers(seed=2, length=9)]
    model = rl.fit(runs)
    assert model.terms == BURGERS
    assert "3 runs, 139 snapshots" in model.summary()["data"]


def test_runs_along_a_dimension(clean, unseen):
    assert rl.fit(xr.concat([clean, unseen.isel(time=slice(40))], "run", join="outer")).terms == BURGERS


def test_uneven_times(burgers):
    times = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.03, 60))
    assert rl.fit(burgers(times=times)).terms == BURGERS


def test_a_gap_in_the_times(clean):
    assert rl.fit(clean.isel(time=np.r_[:22, 40:61])).terms == BURGERS


def test_stored_rates_replace_differences_in_time(burgers):
    data = burgers(times=np.linspace(0, 2, 9), points=96)
    spectrum, k = np.fft.rfft(data.u), 1j * np.arange(49)
    data["change"] = 0.2 * np.fft.irfft(k**2 * spectrum) - data.u * np.fft.irfft(k * spectrum)
    assert rl.fit(data, rates="change").terms == {"u": pytest.approx({"u*u_x": -1, "u_xx": 0.2}, rel=1e-9)}


def test_single_precision(clean):
    assert rl.fit(clean.astype("float32")).terms == BURGERS


def test_masked_points_are_left_out_and_an_edge_that_is_no_wall_is_doubted(clean):
    masked = clean.where((clean.x < 2) | (clean.x > 2.6))
    with pytest.warns(rl.TrustWarning) as caught:
        model = rl.fit(masked)
    assert model.terms == {"u": pytest.approx({"u*u_x": -1, "u_xx": 0.2}, rel=1e-3)}
    assert any("edge of the mask" in str(one.message) for one in caught)


def test_paths_and_globs(clean, unseen, tmp_path):
    clean.to_netcdf(tmp_path / "a.nc")
    unseen.to_netcdf(tmp_path / "b.nc")
    assert rl.fit(tmp_path / "a.nc").terms == BURGERS
    assert "2 runs" in rl.fit(str(tmp_path / "*.nc")).summary()["data"]


@pytest.mark.parametrize("method", ["sparse", "local"])
@pytest.mark.parametrize(
    ("size", "offset", "length", "duration", "origin"),
    [(1e-9, 0, 1e6, 1e-7, 0), (1e8, 0, 1e-5, 1e9, 0), (1, 300, 1, 1, 1e4)],
)
def test_units_and_offsets_do_not_matter(clean, unseen, method, size, offset, length, duration, origin):
    def converted(data):
        return (size * data + offset).assign_coords(
            x=length * data.x + origin, time=duration * data.time + origin
        )

    test = converted(unseen)
    result = rl.fit(converted(clean), method).simulate(test.isel(time=0), test.time)
    np.testing.assert_allclose((result.u - offset) / size, unseen.u, atol=1e-5)


def test_an_offset_does_not_hide_a_cubic(periodic):
    def run(**options):
        return periodic(lambda d, t, x, u: 0.1 * d(u, 2) + u - u**3, **options) + 300

    test = run(seed=1, size=0.6)
    np.testing.assert_allclose(
        rl.fit(run()).simulate(test.isel(time=0), test.time).u, test.u, atol=1e-4, rtol=0
    )


def test_fields_of_very_different_sizes(periodic):
    data = periodic(lambda d, t, x, u, v: (0.1 * d(u, 2) - u * v, 0.2 * d(v, 2) + u), fields="uv")
    assert rl.fit(data.assign(u=1e-6 * data.u, v=1e5 * data.v)).terms == {
        "u": pytest.approx({"u*v": -1e-5, "u_xx": 0.1}, rel=1e-5),
        "v": pytest.approx({"u": 1e11, "v_xx": 0.2}, rel=1e-5),
    }


def test_the_seed_fixes_the_model(clean):
    first, again, other = (rl.fit(clean, "local", seed=seed).predict(clean) for seed in (3, 3, 4))
    xr.testing.assert_identical(first, again)
    assert not first.equals(other)


def test_fitting_leaves_the_data_and_the_global_generator_alone(clean):
    data, before = clean.copy(deep=True), np.random.get_state()[1].copy()  # noqa: NPY002
    rl.fit(data)
    xr.testing.assert_identical(data, clean)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_progress_only_moves_forward(clean):
    shares = []
    rl.fit(clean, progress=lambda stage, share: shares.append(share))
    assert len(shares) > 2
    assert [0, *shares, 1] == sorted([0, *shares, 1])


@pytest.mark.parametrize("method", ["auto", "local"])
def test_four_viscosities_carry_to_a_fifth(burgers, error, method):
    runs = [burgers(nu, seed=seed).assign_attrs(nu=nu) for seed, nu in enumerate((0.15, 0.2, 0.3, 0.4))]
    model = rl.fit(runs, method)
    test = burgers(0.25, seed=7, size=0.6)
    assert error(model, test, parameters={"nu": 0.25}) < 1e-4
    assert error(model, test.assign_coords(nu=0.25)) < 1e-4
    with pytest.raises(rl.DataError, match="parameters="):
        error(model, test)
    with pytest.warns(rl.TrustWarning, match="nu is"):
        error(model, test, parameters={"nu": 2.0})


def test_a_reynolds_number_enters_as_its_reciprocal(burgers, error):
    model = rl.fit([burgers(1 / re, seed=re).assign_coords(Re=re) for re in (3, 4, 6)])
    assert error(model, burgers(0.2, seed=7, size=0.6), parameters={"Re": 5}) < 1e-5


def test_a_forcing_carries_to_another(periodic, error):
    def run(force, **options):
        data = periodic(lambda d, t, x, u: 0.2 * d(u, 2) - u * d(u) + 2 * force(t, x), **options)
        return data, force(data.time, data.x)

    def other(t, x):
        return 0.3 * np.cos(x + 2 * t)

    data, force = run(lambda t, x: 0.5 * np.sin(2 * x - 3 * t) * np.cos(t))
    model = rl.fit(data.assign(f=force), forcing="f")
    assert model.terms == {"u": pytest.approx({"f": 2, "u*u_x": -1, "u_xx": 0.2}, rel=1e-5)}
    test, force = run(other, seed=1, size=0.4)
    assert error(model, test, forcing={"f": other}) < 1e-5
    assert error(model, test, forcing={"f": force}) < 1e-5
    with pytest.raises(rl.DataError, match="forcing="):
        error(model, test)
    with pytest.raises(rl.DataError, match="covers"):
        error(model, test, forcing={"f": force.isel(time=slice(30))})


def test_a_static_coefficient_field_carries_to_another(periodic, error):
    def run(phase, **options):
        data = periodic(lambda d, t, x, u: d((0.2 + 0.1 * np.sin(x + phase)) * d(u)), **options)
        return data.assign_coords(k=0.2 + 0.1 * np.sin(data.x + phase))

    model = rl.fit(run(0), forcing="k")
    assert model.terms == {"u": pytest.approx({"k_x*u_x": 1, "k*u_xx": 1}, rel=1e-5)}
    assert error(model, run(2, seed=1, size=0.6)) < 1e-5


def test_known_terms_stay_as_given(clean):
    terms = rl.fit(clean, known={"u": {"u_xx": 0.2}}).terms
    assert terms == BURGERS
    assert terms["u"]["u_xx"] == 0.2


def test_a_law_that_is_wholly_known(clean, error):
    model = rl.fit(clean, known={"u_xx": 0.2, "u_x*u": -1})
    assert model.terms == {"u": {"u*u_x": -1, "u_xx": 0.2}}
    assert error(model, clean) < 1e-6


def test_a_closure_is_learned_beside_known_terms(periodic, error):
    def law(d, t, x, u):
        return 0.1 * d(u, 2) + np.sin(2 * u) / (1 + u**2)

    model = rl.fit(periodic(law, size=2, points=128), known={"u_xx": 0.1})
    assert model.method == "local"
    assert "0.1 u_xx" in model.summary()["equations"][0]
    assert error(model, periodic(law, seed=1, points=128)) < 1e-4


def test_the_users_functions_join_the_library(periodic):
    data = periodic(lambda d, t, x, u: 0.2 * d(u, 2) - 0.7 * np.sin(3 * u) + d(u) / (1 + u**2), points=96)
    library = {"s": lambda u: np.sin(3 * u), "drift": lambda u, u_x: u_x / (1 + u**2), "decoy": np.exp}
    terms = rl.fit(data, "sparse", library=library).terms
    assert terms == {"u": pytest.approx({"s": -0.7, "drift": 1, "u_xx": 0.2}, rel=1e-5)}


@pytest.mark.parametrize("method", ["sparse", "local"])
def test_a_conserved_integral_stays_put_despite_noise(clean, unseen, noisy, method):
    model = rl.fit(noisy(clean, 0.02), method, conserve=True)
    result = model.simulate(unseen.isel(time=0), unseen.time)
    assert np.ptp(result.u.mean("x").values) < 1e-13
    np.testing.assert_allclose(result.u, unseen.u, atol=0.03)


def test_conservation_that_the_data_break_is_warned_of(periodic):
    data = periodic(lambda d, t, x, u: 0.05 * d(u, 2) + u - u**2, mean=0.5, size=0.4)
    with pytest.warns(rl.TrustWarning):
        rl.fit(data, "sparse", conserve="u", boundaries="periodic")


def test_subsampling_is_stated_and_can_be_turned_off():
    x, times = np.arange(4096) * 2 * np.pi / 4096, np.linspace(0, 1, 21)
    values = sum(np.exp(-0.1 * k**2 * times[:, None]) * np.cos(k * x + k) for k in range(1, 5))
    data = xr.DataArray(values, {"time": times, "x": x}, name="u")
    for subsample in True, False:
        model = rl.fit(data, subsample=subsample)
        assert ("subsampled" in str(model)) == subsample
        assert model.terms == {"u": pytest.approx({"u_xx": 0.1}, rel=1e-6)}


def test_a_field_named_like_a_derivative_keeps_its_terms(periodic, error):
    data = periodic(lambda d, t, x, u, v: (0.3 * d(u, 2) + d(u) - 3 * v, 0.1 * d(v, 2) + u**2), fields="uv")
    model = rl.fit(data.rename(v="u_x"), known={"u": {"(u)_x": 1}})
    assert model.terms["u"] == pytest.approx({"u_xx": 0.3, "(u)_x": 1, "u_x": -3}, rel=1e-5)
    assert set(model.uncertainty["u"]) == set(model.terms["u"])
    assert error(model, data.rename(v="u_x")) < 1e-5
