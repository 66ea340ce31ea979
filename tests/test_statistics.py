"""The spectra and distributions of `compare`, against analytic ones, Parseval's identity and SciPy."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.stats import wasserstein_distance

import rhs_learn as rl
from rhs_learn._cli import main
from rhs_learn._compare import statistics

TIMES = np.arange(12) * np.pi / 6
RING = np.arange(32) * 2 * np.pi / 32


def run(function, times=TIMES, **axes):
    grids = np.meshgrid(times, *axes.values(), indexing="ij")
    return xr.Dataset({"u": (("time", *axes), function(*grids))}, {"time": times, **axes})


def noise(*shape, seed=0):
    values = np.random.default_rng(seed).standard_normal((TIMES.size, *shape))
    return run(
        lambda *_: values, **{dim: 0.3 * np.arange(n) + 0.15 for dim, n in zip("xyz", shape, strict=False)}
    )


def peaks(report, source="truth"):
    spectrum = report.spectrum.sel(field="u", source=source)
    along = spectrum[spectrum.dims[0]].values
    return {round(k, 6): round(v, 9) for k, v in zip(along, spectrum.values, strict=True) if v > 1e-12}


@pytest.mark.parametrize("x", [RING, np.linspace(0, 2 * np.pi, 33)], ids=["ring", "repeated end"])
def test_a_shifted_wave_has_a_large_error_but_the_same_statistics(x):
    truth, shifted = (
        run(lambda t, x, a=a: 300 + 2 * np.sin(x - t + a) + np.cos(3 * (x - t + a)), x=x)
        for a in (0, np.pi / 2)
    )
    report = rl.compare(shifted, truth)
    assert peaks(report) == peaks(report, "prediction") == {1: 2, 3: 0.5}
    assert report.rms_error.min() > 2
    assert report.spectrum_distance < 1e-12
    assert report.distribution_distance < 1e-12


@pytest.mark.parametrize("x", [np.linspace(0, 2, 33), (np.arange(32) + 0.5) / 16], ids=["nodes", "cells"])
def test_between_walls_the_modes_are_cosines(x):
    truth = run(lambda t, x: np.cos(t) * (2 * np.cos(np.pi * x / 2) + np.cos(2 * np.pi * x)), x=x)
    assert peaks(rl.compare(truth, truth)) == {round(np.pi / 2, 6): 1, round(2 * np.pi, 6): 0.25}


def test_a_stretched_axis_is_interpolated():
    truth = run(
        lambda t, x: np.cos(t) * np.cos(3 * np.pi * x), x=(1 - np.cos(np.linspace(0, np.pi, 129))) / 2
    )
    spectrum = rl.compare(truth, truth).spectrum
    assert spectrum[0, 1].sel(wavenumber=3 * np.pi, method="nearest") == pytest.approx(0.25, rel=3e-3)
    assert "interpolated" in spectrum.attrs["comment"]


def test_shells_gather_waves_of_any_direction():
    truth = run(
        lambda t, x, y: np.exp(1j * (3 * x - 4 * y - t)) + np.sin(5 * y + t) + np.cos(x + t), x=RING, y=RING
    )
    assert peaks(rl.compare(truth, truth)) == {1: 0.5, 5: 1.5}


@pytest.mark.parametrize("shape", [(20,), (12, 9), (6, 5, 8)])
@pytest.mark.parametrize("masked", [False, True])
def test_parseval_and_the_distances(shape, masked):
    truth, ours = noise(*shape), 0.5 + 2 * noise(*shape, seed=1)
    truth = truth.where(truth.x > 0.5 * masked)
    report = rl.compare(ours, truth).sel(field="u")
    both = xr.concat([ours.u.where(truth.u.notnull()), truth.u], "source")
    np.testing.assert_allclose(report.spectrum.sum("wavenumber"), both.var(both.dims[2:]).mean("time"))
    own, true = (one[~np.isnan(one)] for one in both.values)
    assert report.distribution_distance == pytest.approx(wasserstein_distance(own, true) / true.std())
    halves = wasserstein_distance(*np.split(true, 2)) / true.std()
    assert report.distribution_halves == pytest.approx(halves, rel=0.02)
    assert (report.distribution[1].sum() * np.diff(report.value)[0]) == pytest.approx(1)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_the_distances_have_no_units(scale):
    truth = scale * run(lambda t, x: np.sin(x - t) * np.where(t < 3, 1, 3), x=RING)
    report = rl.compare(2 * truth, truth)
    assert report.spectrum_distance.item() == pytest.approx(3)
    assert report.spectrum_halves.item() == pytest.approx((9 - 1) / 5)


def test_the_distribution_of_a_sine_is_the_arcsine_law():
    truth = run(lambda t, x: np.sin(x - 1.01 * t), x=np.arange(1024) * np.pi / 512)
    report = rl.compare(truth, truth).isel(field=0, source=1, bin=slice(4, -4))
    np.testing.assert_allclose(report.distribution, 1 / (np.pi * np.sqrt(1 - report.value**2)), rtol=0.03)


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_series_has_a_spectrum_in_time(jitter):
    times = (np.arange(2048) + jitter * np.sin(np.pi * np.arange(2048) * 500 / 2047)) / 64
    truth, faster = (run(lambda t, f=f: 5 + 2 * np.sin(2 * np.pi * f * t), times) for f in (1, 3))
    report = rl.compare(faster, truth).sel(field="u")
    assert report.spectrum.idxmax("frequency").values == pytest.approx([3, 1])
    np.testing.assert_allclose(report.spectrum.sum("frequency"), 2, rtol=0.02)
    assert report.spectrum_distance == pytest.approx(2, rel=0.02)
    assert report.spectrum_halves < 1e-3
    assert np.isnan(rl.compare(faster.isel(time=slice(5)), truth).spectrum_distance)


def test_a_large_run_is_sampled(monkeypatch):
    truth, ours = noise(4096), 1 + noise(4096, seed=1)
    for name in ("_ALL_VALUES", "_SORTED_VALUES", "_BLOCK_VALUES"):
        monkeypatch.setattr(statistics, name, 4096)
    report = rl.compare(ours, truth)
    assert "2 of the 12 snapshots" in report.spectrum.attrs["comment"]
    np.testing.assert_allclose(report.spectrum.sum("wavenumber"), 1, rtol=0.05)
    assert report.distribution_distance.item() == pytest.approx(1, rel=0.08)


def test_the_picture_and_the_command_show_the_report(tmp_path, capsys):
    truth, ours = noise(16), 2 * noise(16)
    report = rl.compare(ours, truth)
    spectra, densities = rl.plot_statistics(ours, truth).axes
    np.testing.assert_allclose([line.get_ydata() for line in spectra.lines], report.spectrum[0, ::-1])
    np.testing.assert_allclose([line.get_ydata() for line in densities.lines], report.distribution[0, ::-1])
    paths = [str(tmp_path / name) for name in ("ours.nc", "truth.nc", "picture.svg")]
    ours.to_netcdf(paths[0])
    truth.to_netcdf(paths[1])
    with pytest.raises(SystemExit, match="0"):
        main(["compare", *paths[:2], "--statistics", paths[2]])
    assert "3.000e+00" in capsys.readouterr().out
    assert (tmp_path / "picture.svg").stat().st_size
    with pytest.raises(SystemExit, match="0"):
        main(["compare", *paths[:2], "--json"])
    values = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(values["fields"]["u"]["spectrum"], report.spectrum[0])
    np.testing.assert_allclose(values["fields"]["u"]["value"], report.value[0])
    np.testing.assert_allclose(values["wavenumber"], report.wavenumber)


def test_the_axis_of_a_spectrum_ends_where_it_sinks_into_round_off():
    x = np.arange(256) * 2 * np.pi / 256
    waves = xr.DataArray(np.tile(np.sin(x) + np.sin(5 * x), (2, 1)), {"time": [0.0, 1.0], "x": x}, name="u")
    assert 5 < rl.plot_statistics(waves, waves).axes[0].get_xlim()[1] < 8
