import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import rhs_solvers
from rhs_datasets import paper_case
from rhs_learn import DataError, RandONet
from rhs_learn._operator import holds_function_pairs, open_function_pairs

RNG = np.random.default_rng(0)
U = xr.DataArray(
    RNG.normal(size=(60, 3)),
    {"sample": np.arange(60) + 100, "x": [0.0, 0.1, 0.2]},
    name="load",
    attrs={"units": "N"},
)
NEW = U[:4] / 2


def axis(name, values):
    return xr.DataArray(values, {name: (name, values, {"units": "m"})})


def law(u, y, z=0.0):
    first, last = u.isel(x=0, drop=True), u.isel(x=2, drop=True)
    return (first * np.sin(3 * y) + last * np.exp(y - z)).rename("sag").assign_attrs(units="mm")


Y, Z = axis("y", np.linspace(0, 1, 25)), axis("z", np.linspace(1, 0, 12))


@pytest.fixture(scope="module")
def net():
    return RandONet("jl").fit(U.T, law(U, Y).T)


def test_labels_come_back_and_survive_saving(net, reloaded):
    for model in net, reloaded(net):
        result = model.predict(NEW)
        xr.testing.assert_allclose(result, law(NEW, Y))
        assert (result.name, result.units, result.y.units) == ("sag", "mm", "m")


def test_sensors_are_matched_by_coordinate_and_any_other_dimension_is_a_batch(net):
    batch = NEW * axis("gain", [1.0, 0.5])
    xr.testing.assert_allclose(net.predict(batch.isel(x=[2, 0, 1])), law(batch, Y))
    xr.testing.assert_allclose(net.predict(NEW[0]), law(NEW[0], Y))
    assert isinstance(net.predict(NEW.values), np.ndarray)


def test_each_form_of_points(net):
    fine = axis("y", np.linspace(0, 1, 61))
    for y in fine, fine.values, {"y": list(fine.values)}:
        xr.testing.assert_allclose(net.predict(NEW, y), law(NEW, fine), atol=1e-7)
    xr.testing.assert_allclose(net.predict(NEW, 0.3), law(NEW, 0.3).assign_coords(y=0.3), atol=1e-7)
    own = xr.DataArray(RNG.random((5, 4)), dims=("probe", "sample"))
    xr.testing.assert_allclose(net.predict(NEW, own), law(NEW, own).assign_coords(y=own), atol=1e-7)


def test_a_plane_on_a_new_grid_and_along_a_track():
    net = RandONet("jl").fit(U, law(U, Y, Z))
    z = axis("z", [0.25, 0.5])
    xr.testing.assert_allclose(net.predict(NEW, {"z": z}), law(NEW, Y, z), atol=1e-6)
    track = {name: xr.DataArray(RNG.random(6), dims="point") for name in "zy"}
    expected = law(NEW, **track).assign_coords(track)
    xr.testing.assert_allclose(net.predict(NEW, track), expected, atol=1e-6)
    xr.testing.assert_allclose(
        net.predict(NEW, np.column_stack([track["y"], track["z"]])), expected, atol=1e-6
    )
    with pytest.raises(DataError, match="axis 1"):
        net.predict(NEW, {"z": [2.0]})


def test_scattered_stations(reloaded):
    stations = {name: xr.DataArray(RNG.random(150), dims="station") for name in "yz"}
    outputs = law(U, **stations).assign_coords(stations)
    net = reloaded(RandONet("jl").fit(U, outputs))
    xr.testing.assert_allclose(net.predict(U), outputs)
    y, z = axis("y", [0.3, 0.6]), axis("z", [0.2, 0.4, 0.5])
    xr.testing.assert_allclose(net.predict(NEW, {"y": y, "z": z}), law(NEW, y, z), atol=1e-5)
    with pytest.raises(DataError, match=r"need \['z'\]"):
        net.predict(NEW, {"y": y})


def test_named_components_and_dates(reloaded):
    hours = np.datetime64("2020-01-01T00", "ns") + np.arange(49) * np.timedelta64(30, "m")
    parts = xr.DataArray([1.0, -2.0], {"part": ["left", "right"]})
    outputs = law(U, xr.DataArray(np.linspace(0, 1, 49), {"time": hours})) * parts
    net = reloaded(RandONet("jl").fit(U, outputs[:, ::2]))
    xr.testing.assert_allclose(net.predict(U, {"time": hours}), outputs, atol=1e-6)
    with pytest.raises(DataError, match="no numeric coordinate 'part'"):
        net.predict(U, {"part": [0.5]})
    with pytest.raises(DataError, match="datetime64"):
        net.predict(U, {"time": [0.5]})


@pytest.mark.parametrize("attached", [True, False])
def test_each_sample_with_its_own_points(attached, reloaded):
    own = xr.DataArray(RNG.random((60, 15)), dims=("sample", "point"))
    arguments = (law(U, own).assign_coords(y=own),) if attached else (law(U, own), own)
    net = reloaded(RandONet("jl").fit(U, *arguments))
    xr.testing.assert_allclose(net.predict(NEW, Y), law(NEW, Y), atol=1e-6)


def test_a_model_of_plain_arrays_labels_its_answer_to_a_labelled_input():
    net = RandONet("jl").fit(U.values, law(U, Y).values, Y.values)
    xr.testing.assert_allclose(net.predict(NEW, Y), law(NEW, Y))
    xr.testing.assert_allclose(net.predict(NEW), law(NEW, Y))


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (NEW.rename(x="s"), "Rename"),
        (NEW.assign_coords(x=[0.0, 0.1, 0.3]), "differs from the training sensors"),
        (NEW.assign_attrs(units="kN"), "'kN'"),
        (NEW.rename(sample="y"), "also one of the output's"),
    ],
)
def test_inputs_unlike_the_sensors_are_refused(net, inputs, message):
    with pytest.raises(DataError, match=message):
        net.predict(inputs)


def test_samples_must_be_plainly_paired():
    with pytest.raises(DataError, match="different 'sample' coordinates"):
        RandONet().fit(U, law(U, Y)[::-1])
    square = xr.DataArray(U.values, dims=("a", "b"))
    with pytest.raises(DataError, match="sample_dim"):
        RandONet().fit(square, square)
    assert_allclose(RandONet("jl").fit(square.T, 2 * square, sample_dim="a").predict(square), 2 * square)


def test_names_are_escaped_in_html():
    page = RandONet("jl").fit(U.rename("<script>"), law(U, Y))._repr_html_()
    assert "<script>" not in page and "&lt;script&gt;" in page


@pytest.mark.parametrize(
    ("case", "size", "tolerance"), [("antiderivative", 1, 1e-8), ("pendulum", 0.1, 1e-7)]
)
def test_solution_operators_agree_with_the_reference_solvers(case, size, tolerance):
    def forcing(t):
        return size * (np.sin(5 * t) + t)

    data, times = paper_case(case, samples=700), np.linspace(0, 1, 37)
    net = RandONet(n_features=600).fit(data.input, data.output)
    solution = net.predict(forcing(data.x), times)
    assert solution.dims == ("y",)
    assert_allclose(solution, getattr(rhs_solvers, case)(forcing, times), rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"input": U, "output": law(U, Y).rename(y="time")}, True),
        ({"load": U, "sag": law(U, Y)}, True),
        ({"u": U.rename(sample="time"), "v": U.rename(sample="time")}, False),
        ({"u": U.rename(sample="nt"), "v": law(U, Y).rename(sample="nt")}, False),
        ({"u": U.expand_dims(t=3), "v": U.expand_dims(t=3)}, False),
        ({"u": U}, False),
    ],
)
def test_files_of_pairs_are_told_from_snapshots(variables, expected, tmp_path):
    xr.Dataset(variables).to_netcdf(tmp_path / "data.nc")
    assert holds_function_pairs(tmp_path / "data.nc") is expected


def test_reading_pairs_never_guesses_which_is_the_input(tmp_path):
    path = tmp_path / "data.nc"
    xr.Dataset({"sag": law(U, Y), "load": U}).to_netcdf(path)
    inputs, outputs = open_function_pairs(path, output_name="sag")
    xr.testing.assert_identical(inputs, U)
    xr.testing.assert_equal(outputs, law(U, Y))
    with pytest.raises(DataError, match="--input-name"):
        open_function_pairs(path)
    with pytest.raises(DataError, match="no variable 'force'"):
        open_function_pairs(path, "force")


def test_bad_files_are_named(tmp_path):
    xr.Dataset({"input": U.where(U < 1), "output": law(U, Y)}).to_netcdf(tmp_path / "gaps.nc")
    (tmp_path / "text.nc").write_text("not NetCDF")
    for name, cause in ("gaps.nc", "NaN"), ("text.nc", "cannot be read"), ("absent.nc", "no such file"):
        with pytest.raises(DataError, match=f"{name}.*{cause}"):
            open_function_pairs(tmp_path / name)
    assert not holds_function_pairs(tmp_path / "text.nc")
