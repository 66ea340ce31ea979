"""Model files that are damaged, newer or in the way. Round trips are part of the models' contract."""

import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._model_file import FORMAT_VERSION, read_model, write_model

X, TIMES = np.arange(16) * np.pi / 8, np.linspace(0, 1, 21)
# The closed form of u_t = -sin(u).
DATA = xr.DataArray(
    2 * np.arctan(np.tan(np.sin(X) + 0.3) * np.exp(-TIMES[:, None])), {"time": TIMES, "x": X}, name="u"
)
LIBRARY = {"sine": np.sin}


@pytest.fixture(scope="module")
def model():
    return rl.fit(DATA, "sparse", library=LIBRARY)


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "model.nc")
    return tmp_path / "model.nc"


def test_the_file_is_netcdf_with_a_version(saved):
    with xr.open_dataset(saved) as file:
        assert file.attrs["rhs_learn_format"] == FORMAT_VERSION


def test_content_comes_back_exactly(tmp_path):
    arrays = [np.array([[np.nan, -np.inf, 9.969209968386869e36]]), np.zeros((0, 3)), np.array(2), np.eye(3).T]
    plain = {"text": "θ\0\n", "nothing": None, "numbers": [0.1, 2**70, float("inf")]}
    write_model(tmp_path / "a.nc", "test", {"arrays": arrays, "plain": plain})
    kind, content = read_model(tmp_path / "a.nc")
    assert (kind, content["plain"]) == ("test", plain)
    for found, expected in zip(content["arrays"], arrays, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_functions_must_be_given_again_and_be_the_same(saved):
    assert rl.load(saved, library=LIBRARY).terms == {"u": pytest.approx({"sine": -1})}
    for library in None, {"other": np.sin}, {"sine": np.cos}, {"sine": lambda: 0}:
        with pytest.raises(rl.DataError, match="sine"):
            rl.load(saved, library=library)


def test_a_newer_version_asks_for_an_upgrade(saved):
    with netCDF4.Dataset(saved, "a") as file:
        file.rhs_learn_format = FORMAT_VERSION + 1
    with pytest.raises(rl.DataError, match=r"model\.nc.*newer.*Upgrade"):
        rl.load(saved)


@pytest.mark.parametrize("damage", ["value", "description", "no checksum", "version"])
def test_an_altered_file_is_refused(saved, damage):
    with netCDF4.Dataset(saved, "a") as file:
        if damage == "value":
            file["array_0"][0] += 1
        elif damage == "description":
            file.description = file.description.replace("sparse", "local")
        elif damage == "version":
            file.rhs_learn_format = "one"
        else:
            file.delncattr("sha256")
    with pytest.raises(rl.DataError, match=r"model\.nc is damaged"):
        rl.load(saved, library=LIBRARY)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_file_cut_short_is_refused(saved, share):
    os.truncate(saved, int(share * saved.stat().st_size))
    with pytest.raises(rl.DataError, match=r"model\.nc"):
        rl.load(saved, library=LIBRARY)


@pytest.mark.parametrize("part", ["law", "training", "report", "scatter"])
def test_a_file_with_a_part_left_empty_is_refused(saved, part):
    kind, content = read_model(saved)
    write_model(saved, kind, content | {part: None})
    with pytest.raises(rl.DataError, match="damaged"):
        rl.load(saved, library=LIBRARY)


def test_other_files_are_told_from_models(saved, tmp_path):
    DATA.to_netcdf(tmp_path / "run.nc")
    for path, message in ("run.nc", "not a model file"), ("absent.nc", "no such"), (".", "no such"):
        with pytest.raises(rl.DataError, match=message):
            rl.load(tmp_path / path)
    with pytest.raises(rl.DataError, match="model"):
        rl.fit(saved)


@pytest.mark.parametrize("opened", [Path, rl.open_snapshots, xr.load_dataset])
def test_an_input_is_never_overwritten(tmp_path, opened):
    path = tmp_path / "run.nc"
    DATA.to_netcdf(path)
    before = path.read_bytes()
    (tmp_path / "link.nc").symlink_to(path)
    model = rl.fit(opened(path), "sparse", library=LIBRARY)
    for write in model.save, model.plot_coefficients:
        for target in path, tmp_path / "link.nc":
            with pytest.raises(rl.DataError):
                write(target)
    assert path.read_bytes() == before


def test_a_destination_that_cannot_be_written(model, tmp_path):
    for path, message in (tmp_path, "is a folder"), (tmp_path / "absent" / "model.nc", "does not exist"):
        with pytest.raises(rl.DataError, match=message):
            model.save(path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(28, "No space left on device"), rl.DataError),
        (RuntimeError("NetCDF: HDF error"), rl.DataError),  # how netCDF4 reports a full disk
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(model, saved, monkeypatch, failure, raised):
    def half_written(path, mode):
        Path(path).write_bytes(b"half")
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(netCDF4, "Dataset", half_written)
    with pytest.raises(raised):
        model.save(saved)
    assert list(saved.parent.iterdir()) == [saved]
    assert saved.read_bytes() == before


@pytest.mark.parametrize("version", [1.5, 0.5, np.nan, np.inf, 0, -1, "1", [1, 1]])
def test_a_version_that_is_no_whole_number_is_refused(saved, version):
    with netCDF4.Dataset(saved, "a") as file:
        file.rhs_learn_format = version
    with pytest.raises(rl.DataError, match=r"model\.nc.*version.*whole number"):
        rl.load(saved, library=LIBRARY)


CAPPED_LOAD = """
import resource, sys
from pathlib import Path
from rhs_learn import DataError, load

cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + 2**27
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        load(path)
    except DataError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_arrays_that_are_only_declared_are_refused_before_they_are_allocated(saved):
    declared = {
        "long": ("f8", [3 * 10**7], None),
        "wrapping": ("i8", [2**16] * 4, [1] * 4),  # its size is 0 in 64 bits
        "chunked": ("f8", [None], [10**8]),
        "text": (str, [10**6], None),
    }
    paths = [saved.with_name(f"{name}.nc") for name in declared]
    for path, (kind, shape, chunks) in zip(paths, declared.values(), strict=True):
        path.write_bytes(saved.read_bytes())
        with netCDF4.Dataset(path, "a") as file:
            dims = [file.createDimension(f"d{axis}", size) for axis, size in enumerate(shape)]
            file.createVariable("extra", kind, dims, chunksizes=chunks)
    command = [sys.executable, "-c", CAPPED_LOAD, *paths]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert ["declares" in line for line in lines] == [True, True, True, False]
    assert "does not hold numbers" in lines[-1]


def test_a_file_that_was_compressed_since_still_opens(model, saved):
    data = xr.load_dataset(saved)
    data.to_netcdf(saved, encoding={name: {"zlib": True} for name in data})
    assert rl.load(saved, library=LIBRARY).terms == model.terms


@pytest.mark.parametrize("mode", [0o640, 0o666, 0o400])
def test_a_file_that_is_replaced_keeps_its_permissions(model, saved, mode):
    saved.write_bytes(b"old")
    saved.chmod(mode)
    model.save(saved)
    assert saved.stat().st_mode & 0o777 == mode
    assert rl.load(saved, library=LIBRARY).terms == model.terms


@pytest.mark.parametrize("exists", [True, False])
def test_a_symbolic_link_is_followed(model, tmp_path, exists):
    link, real = tmp_path / "latest.nc", tmp_path / "store" / "seventh"
    real.parent.mkdir()
    if exists:
        real.write_bytes(b"old")
    link.symlink_to("store/seventh")
    model.save(link)
    assert link.is_symlink() and list(real.parent.iterdir()) == [real]
    assert rl.load(real, library=LIBRARY).terms == model.terms


@pytest.mark.parametrize(("leads_to", "message"), [("link.nc", "loop"), ("gone/a.nc", "gone does not exist")])
def test_a_link_that_leads_nowhere_is_refused(model, tmp_path, leads_to, message):
    (tmp_path / "link.nc").symlink_to(leads_to)
    with pytest.raises(rl.DataError, match=message):
        model.save(tmp_path / "link.nc")
