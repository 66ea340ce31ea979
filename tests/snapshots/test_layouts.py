import itertools

import numpy as np
import pytest
import xarray as xr

from rhs_learn import DataError, open_snapshots
from rhs_learn._snapshots.core.coordinates import made_uniform


@pytest.mark.parametrize("order", list(itertools.permutations(["time", "x", "y"])))
def test_order_of_dimensions_does_not_matter(wave, save, same, order):
    truth = wave(x=8, y=10)
    same(open_snapshots(save(truth.transpose(*order))), truth)


@pytest.mark.parametrize("name", ["t", "T", "Time", "TIME", "time_counter", "ocean_time"])
def test_spellings_of_time(wave, same, name):
    same(open_snapshots(wave().rename(time=name)), wave())


def test_cf_attributes_outrank_names(wave, same):
    data = wave(x=8, y=10).rename(time="a", x="y", y="t")
    for dim, axis in {"a": "T", "y": "X", "t": "Y"}.items():
        data[dim].attrs["axis"] = axis
    same(open_snapshots(data.transpose("t", "a", "y")), wave(x=8, y=10).rename(x="y", y="t"))


def test_unknown_axes_are_alphabetical(wave):
    assert open_snapshots(wave(q=9, p=10)).u.dims == ("time", "p", "q")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_descending_axes_singletons_and_float32(wave, save, same, form):
    truth = wave(x=24, y=10)
    stored = truth.isel(x=slice(None, None, -1), time=slice(None, None, -1)).expand_dims(z=[2.0], axis=1)
    stored = stored.assign_coords({dim: stored[dim].astype("f4") for dim in stored.dims})
    same(open_snapshots(save(stored, format=form)), truth)


@pytest.mark.parametrize("seed", range(20))
def test_rounded_coordinates_become_uniform_and_stretched_ones_stay(seed):
    random = np.random.default_rng(seed)
    exact = random.uniform(-5, 5) + random.uniform(0.05, 0.5) * np.arange(random.integers(8, 300))
    stretched = exact + 0.02 * (exact[1] - exact[0]) * np.sin(np.linspace(0, np.pi, exact.size))
    roundings = [lambda x: x.astype("f4"), lambda x: x.round(4), lambda x: [f"{value:.7g}" for value in x]]
    for rounded in roundings:
        stored = np.array(rounded(exact), float)
        restored = made_uniform(stored)
        assert np.ptp(np.diff(restored)) < 1e-13
        assert np.abs(restored - exact).max() <= 3 * np.abs(stored - exact).max()
        np.testing.assert_allclose(made_uniform(np.array(rounded(stretched), float)), stretched, atol=6e-5)


def test_packed_integers_and_plain_integers_become_floats(wave, save, same):
    packing = {"u": {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.25, "_FillValue": -32768}}
    path = save(wave(), encoding=packing)
    same(open_snapshots(path), wave(), 5.1e-5)
    with xr.open_dataset(path, mask_and_scale=False) as undecoded:
        same(open_snapshots(undecoded), open_snapshots(path))
    assert open_snapshots((100 * wave()).astype(int)).u.dtype == float
    assert open_snapshots(wave().astype("f4")).u.dtype == np.float32


def test_complex_fields_stay_complex_unless_that_is_round_off(wave, save, same):
    truth = wave() + 1j * wave(speed=2)
    same(open_snapshots(save(truth, auto_complex=True)), truth)
    pairs = xr.concat([truth.real, truth.imag], xr.Variable("part", ["real", "imag"]))
    same(open_snapshots(pairs), truth)
    assert open_snapshots(wave() + 1e-14j).u.dtype == float


def test_coordinates_in_other_variables(wave, same):
    truth = wave(x=8, y=10)
    vectors = xr.Dataset(
        {"u": (("nt", "nx", "ny"), truth.u.values), "t": ("nt", truth.time.values)}
        | {"x": ("nx", truth.x.values), "y": ("ny", truth.y.values), "T": ("nt", np.arange(12.0) + 300)}
    )
    same(open_snapshots(vectors), truth)
    meshes = truth.assign(X=truth.x + 0 * truth.y, Y=truth.y + 0 * truth.x).drop_vars(["x", "y"])
    same(open_snapshots(meshes), truth)


def test_missing_coordinates_name_their_options(wave, same):
    bare = xr.DataArray(wave().u.values, dims=("k", "x"))
    with pytest.raises(DataError, match=r"time= \(--time\)"):
        open_snapshots(bare)
    with pytest.raises(DataError, match=r"dt= \(--dt\)"):
        open_snapshots(bare, time="k")
    with pytest.raises(DataError, match=r"spacing=\{'x'.*--spacing x="):
        open_snapshots(bare, time="k", dt=0.05)
    same(open_snapshots(bare, time="k", dt=0.05, spacing=np.pi / 8), wave())


def test_step_numbers_are_not_times(wave):
    with pytest.raises(DataError, match="--dt"):
        open_snapshots(wave().rename(time="step").assign_coords(step=np.arange(12) * 100))


def test_trim_takes_counts_pairs_and_text(wave, same):
    truth = wave(x=12, y=10)
    same(open_snapshots(truth, trim=2), truth.isel(x=slice(2, -2), y=slice(2, -2)))
    same(
        open_snapshots(truth, trim={"x": (0, 1), "time": "3:0"}), truth.isel(x=slice(-1), time=slice(3, None))
    )


def test_components(wave, same):
    truth = wave().assign(v=wave(speed=2).u)
    same(open_snapshots(truth.to_dataarray("species").transpose("time", "x", ...)), truth)
    numbered = truth.to_dataarray("k", name="w").drop_vars("k")
    same(open_snapshots(numbered, component="k", fields="w"), truth.rename(u="w0", v="w1"))
    same(open_snapshots(numbered, component="k", fields="w1"), truth[["v"]].rename(v="w1"))


def test_groups(wave, save, same, tmp_path):
    truth = wave()
    save(xr.Dataset(coords=truth.coords), "nested.nc")
    same(
        open_snapshots(save(truth.drop_vars(["x", "time"]), "nested.nc", mode="a", group="out/fields")), truth
    )
    path = save(truth.rename(u="p"), "nested.nc", mode="a", group="other")
    with pytest.raises(DataError, match=r"group= \(--group\)"):
        open_snapshots(path)
    same(open_snapshots(path, group="other"), truth.rename(u="p"))
    same(open_snapshots(path, fields="u"), truth)
    tree = xr.DataTree.from_dict({"a": truth.assign_attrs(nu=0.1), "b": (2 * truth).assign_attrs(nu=0.3)})
    for source in (tree, save(tree, "tree.nc")):
        assert open_snapshots(source).nu.values.tolist() == [0.1, 0.3]


@pytest.mark.parametrize(("faces", "name"), [(1, "x_face"), (0, "xF")])
def test_staggered_fields_reach_the_centres_at_second_order(faces, name):
    errors = []
    for size in (16, 32):
        time, edges = np.arange(4.0), np.arange(size + 1) * 2 * np.pi / size
        grid = xr.Dataset(coords={"time": time, "xC": edges[:-1] + np.pi / size, name: edges[: size + faces]})
        data = grid.assign(h=np.cos(grid.time + grid.xC), u=np.sin(grid.time + grid[name]))
        result = open_snapshots(data)
        errors.append(abs(result.u - np.sin(result.time + result.xC)).max())
        assert "Interpolated" in result.notes
        assert open_snapshots(data, fields="u").u.equals(data.u)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_a_staggered_field_that_lacks_a_face_is_left_out():
    grid = xr.Dataset(coords={"time": [0.0, 1, 2], "Z": np.arange(9) + 0.5, "Zl": np.arange(9.0)})
    result = open_snapshots(grid.assign(S=grid.time * grid.Z, T=grid.time - grid.Z, W=grid.time * grid.Zl))
    assert list(result.data_vars) == ["S", "T"]
    assert "'W'" in result.notes


def test_bounds_mark_cell_centres_for_the_whole_axis_only(wave):
    data = wave()
    data["x_bnds"] = ("x", "nv"), data.x.values[:, None] + [-np.pi / 16, np.pi / 16]
    data.x.attrs["bounds"] = "x_bnds"
    result = open_snapshots(data)
    assert open_snapshots(result).x.cell_centred == 1
    assert "cell_centred" not in open_snapshots(result.isel(x=slice(8))).x.attrs


def test_longitude_is_marked_and_unwrapped(wave):
    data = wave(lon=6).assign_coords(lon=[340.0, 350, 0, 10, 20, 30])
    result = open_snapshots(data)
    assert result.lon.angular == 1
    assert "per unit of angle" in result.notes
    np.testing.assert_array_equal(result.u, data.u)


@pytest.mark.parametrize("faces", [np.arange(17) - 0.5, np.arange(15) + 0.5])
def test_fluxes_on_faces_leave_the_field_as_it_is(wave, same, faces):
    data = wave().assign_coords(x_face=faces * np.pi / 8)
    same(open_snapshots(data.assign(heat_flux=data.time * data.x_face)), wave())


def test_only_variables_meant_as_positions_stand_in_for_a_coordinate(wave, same):
    bare, x = wave().drop_vars("x"), wave().x.variable
    same(open_snapshots(bare.assign(position=x)), wave())
    for name in ("z", "depth", "kappa"):
        with pytest.raises(DataError, match="no coordinate"):
            open_snapshots(bare.assign({name: x}))
