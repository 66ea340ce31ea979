import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from PIL import Image

import rhs_learn as rl

STILLS = [rl.plot_comparison, rl.plot_error, rl.plot_profiles]


def runs(*dims, fields="u"):
    """A prediction and its truth, on stretched axes of different lengths."""
    coords = {dim: np.arange(5.0 + n) ** (1 if dim in ("run", "time") else 1.5) for n, dim in enumerate(dims)}
    shape, rng = [len(values) for values in coords.values()], np.random.default_rng(0)
    truth = xr.Dataset({name: (dims, rng.normal(size=shape)) for name in fields}, coords)
    return 1.1 * truth + 0.01, truth


def maps(figure):
    return [axes.collections[0] for axes in figure.axes if axes.collections]


def test_space_and_time_in_one_dimension():
    prediction, truth = runs("time", "x")
    truth.x.attrs["units"], truth.u.attrs["units"] = "m", "K"
    figure = rl.plot_comparison(prediction, truth)
    true, predicted, error = maps(figure)
    for mesh, values in (true, truth), (predicted, prediction), (error, prediction - truth):
        np.testing.assert_allclose(mesh.get_array(), values.u)
    assert true.get_clim() == predicted.get_clim()
    assert -error.norm.vmin == error.norm.vmax == abs(prediction - truth).u.max()
    edges = true.get_coordinates()[0, 1:-1, 0]
    np.testing.assert_allclose(edges, (truth.x.values[1:] + truth.x.values[:-1]) / 2)
    assert (true.axes.get_xlabel(), true.colorbar.ax.get_ylabel()) == ("x [m]", "u [K]")
    np.testing.assert_allclose(
        figure.axes[-1].lines[0].get_ydata(), rl.compare(prediction, truth).relative_l2[0]
    )


def test_a_row_for_each_field_at_the_chosen_run_and_time():
    prediction, truth = runs("run", "time", "x", "y", fields="uv")
    meshes = maps(rl.plot_comparison(prediction, truth, at={"time": 2.2, "run": 3}))
    assert len(meshes) == 6
    np.testing.assert_allclose(meshes[4].get_array(), prediction.v[3, 2].T)
    assert meshes[4].axes.get_title() == "prediction, time = 2"


def test_planes_of_a_volume():
    prediction, truth = runs("time", "x", "y", "z")
    assert len(maps(rl.plot_comparison(prediction, truth))) == 9
    true, _, _ = maps(rl.plot_comparison(prediction, truth, at={"y": 1.0}))
    np.testing.assert_allclose(true.get_array(), truth.u[-1, :, 1].T)


def test_complex_and_masked_fields():
    prediction, truth = (data * (1 + 2j) for data in runs("time", "x"))
    meshes = maps(rl.plot_comparison(prediction, truth.where(truth.x > 0)))
    np.testing.assert_allclose(meshes[4].get_array()[:, 1:], prediction.u.imag[:, 1:])
    assert all(mesh.get_array().mask[:, 0].all() for mesh in meshes)


def test_a_runaway_prediction_leaves_the_truth_visible():
    _, truth = runs("time", "x")
    true, predicted, _ = maps(rl.plot_comparison(1e9 * truth, truth))
    assert true.norm.vmax < 10
    assert predicted.colorbar.extend == "both"


def test_a_short_run_among_longer_ones():
    _, truth = runs("time", "x")
    truth = [truth, truth.isel(time=slice(3)) + 1]
    assert maps(rl.plot_comparison(truth, truth, at={"run": 1}))[0].get_array().shape == (3, 6)


def test_error_of_each_run_from_a_report():
    report = rl.compare(*runs("run", "time", "x"))
    (axes,) = rl.plot_error(report, metric="max_error").axes
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], report.max_error[0])
    assert axes.get_yscale() == "log"


def test_a_steady_error_is_drawn_flat():
    _, truth = runs("time", "x")
    low, high = rl.plot_error((1.01 * truth).astype("f4"), truth).axes[0].get_ylim()
    assert low < 0.005 and high > 0.02


def test_profiles():
    prediction, truth = runs("time", "x", "y")
    values, error = rl.plot_profiles(prediction, truth, times=[1, 3], at={"x": 1}).axes
    np.testing.assert_allclose(values.lines[3].get_ydata(), prediction.u[3, 1])
    np.testing.assert_allclose(error.lines[0].get_ydata(), (prediction - truth).u[1, 1])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("plot", STILLS)
def test_markup_in_names_and_one_perfect_snapshot_of_zeros(plot, tmp_path):
    truth = 0 * runs("time", "x")[1].isel(time=[0]).rename(u=r"_$\nope$", x=r"$\bad{$")
    for variable in truth.variables.values():
        variable.attrs["units"] = "$\\frac$\n" * 100
    plot(truth, truth, path=tmp_path / "figure.png")
    assert [path.name for path in tmp_path.iterdir()] == ["figure.png"]
    assert np.ptp(pyplot.imread(tmp_path / "figure.png")) == 1


@pytest.mark.parametrize("dims", [("time", "x"), ("time", "x", "y")])
def test_animation_ends_on_the_last_snapshot(dims, tmp_path):
    prediction, truth = runs(*dims)
    animation = rl.animate(prediction, truth, frames=2, path=tmp_path / "film.gif")
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == 2
    axes = animation._fig.axes[1]
    drawn = axes.lines[0].get_ydata() if axes.lines else axes.collections[0].get_array()
    np.testing.assert_allclose(drawn, prediction.u[-1].T)


def test_a_notebook_gets_one_picture_and_pyplot_none():
    before = pyplot.get_fignums()
    assert rl.plot_error(*runs("time", "x"))._repr_png_().startswith(b"\x89PNG")
    assert pyplot.get_fignums() == before


def test_show_hands_the_figure_to_pyplot(monkeypatch):
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure = rl.plot_error(*runs("time", "x"))
    figure.show()
    pyplot.close(figure)
    assert shown == [figure]


def test_an_input_is_never_overwritten(tmp_path):
    prediction, truth = runs("time", "x")
    truth.to_netcdf(tmp_path / "truth.png")
    with pytest.raises(rl.DataError, match="is an input"):
        rl.plot_error(prediction, tmp_path / "truth.png", path=tmp_path / "truth.png")


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (rl.plot_comparison, {"at": {"z": 0}}, "dimensions are 'run', 'time', 'x'"),
        (rl.plot_comparison, {"at": {"time": 99}}, "Choose from 0 to 5"),
        (rl.plot_comparison, {"at": {"x": "left"}}, "one number"),
        (rl.plot_comparison, {"at": {"run": 9}}, "no run 9"),
        (rl.plot_comparison, {"at": {"time": 1, "x": 1}}, "single point"),
        (rl.plot_comparison, {"time": 0.5}, "at={'time': 0.5}"),
        (rl.plot_error, {"metric": "mse"}, "Choose from relative_l2"),
        (rl.plot_error, {"path": "error.nc"}, "End the name in .png"),
        (rl.plot_error, {"path": "absent/error.png"}, "does not exist"),
        (rl.plot_profiles, {"at": {"x": 1}}, "needs a time and an axis"),
        (rl.animate, {"path": "film.mp4"}, "End the name in .gif"),
        (rl.animate, {"frames": 0}, "frames must be"),
        (rl.animate, {"at": {"time": 1}}, "all times"),
    ],
)
def test_bad_arguments(plot, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rl.DataError, match=message):
        plot(*runs("run", "time", "x"), **options)
    assert not list(tmp_path.iterdir())
