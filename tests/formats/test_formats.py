"""Files saved in each format version open whole, and give the results that they gave when they were saved.

Each folder is one version. Files are added to it, and never regenerated. Beside a model NAME.nc stands
NAME-expected.nc, in one of two forms:

- A state, with `u_rate` and `u_later` for each field u that is checked: its rate, and the field at the last
  of the attribute `times`. The attributes `method` and `terms` are the model's.
- A trajectory.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._model_file import FORMAT_VERSION, read_model

VERSIONS = [Path(__file__).parent / str(version) for version in range(1, FORMAT_VERSION + 1)]
FILES = [path for folder in VERSIONS for path in sorted(folder.glob("*.nc")) if "expected" not in path.name]
MODELS = [path for path in FILES if path.stem != "randonet"]
LIBRARY = {"s": lambda u: np.sin(2 * u)}


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


def check_rates_and_later_state(model, expected):
    checked = [name.removesuffix("_rate") for name in expected if name.endswith("_rate")]
    state = expected.drop_vars([f"{name}_{kind}" for name in checked for kind in ("rate", "later")])
    forcing = {name: state[name] for name, role in model.summary()["givens"].items() if role == "forcing"}
    rates = model.predict(state)
    times = expected.attrs.get("times", [0, 0.01])
    later = model.simulate(state, times, forcing=forcing, tolerance=1e-9).isel(time=-1)
    assert checked and model.method == expected.attrs["method"]
    assert model.terms == json.loads(expected.attrs["terms"])
    for name in checked:
        np.testing.assert_allclose(rates[name], expected[f"{name}_rate"], atol=1e-8)
        np.testing.assert_allclose(later[name], expected[f"{name}_later"], atol=1e-6)


def check_trajectory(model, expected):
    result = model.simulate(expected.isel(time=0), expected.time, tolerance=1e-9)
    for name, field in expected.items():
        assert abs(result[name] - field).max() < 1e-6 * field.std()


@pytest.mark.filterwarnings("ignore:.* spans ")
@pytest.mark.parametrize("path", MODELS, ids=name_of)
def test_a_model_gives_its_stored_results(path):
    model = rl.load(path, library=LIBRARY)
    expected = xr.load_dataset(path.with_stem(f"{path.stem}-expected"), auto_complex=True)
    (check_trajectory if "time" in expected.dims else check_rates_and_later_state)(model, expected)
    assert "Held out" in str(model)


@pytest.mark.filterwarnings("ignore::rhs_learn.TrustWarning")
@pytest.mark.parametrize("path", [one for one in MODELS if one.parent == VERSIONS[-1]], ids=name_of)
def test_every_kind_integrates_several_states_as_it_does_each(path):
    model = rl.load(path, library=LIBRARY)
    stored = xr.load_dataset(path.with_stem(f"{path.stem}-expected"), auto_complex=True)
    times = stored.time[:3] if "time" in stored.dims else stored.attrs.get("times", [0, 0.01])
    state = stored.isel(time=0, missing_dims="ignore")
    state = state.drop_vars([name for name in state if name.endswith(("_rate", "_later"))])
    givens = model.summary()["givens"]
    options = {"forcing": {name: state[name] for name, role in givens.items() if role == "forcing"}}
    fields, sizes = [name for name in state if name not in givens], xr.DataArray([1, 0.9], dims="run")
    states = state.assign({name: state[name] * sizes for name in fields})
    together = model.simulate(states, times, tolerance=1e-9, **options)
    for run in 0, 1:
        alone = model.simulate(states.isel(run=run), times, tolerance=1e-9, **options)
        for name, field in alone.items():
            assert abs(together[name].isel(run=run) - field).max() <= 1e-6 * abs(field).max()


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_an_operator_gives_its_stored_results(folder):
    expected = xr.load_dataset(folder / "randonet-expected.nc")
    prediction = rl.load(folder / "randonet.nc").predict(expected["input"], expected["y"].values)
    np.testing.assert_allclose(prediction, expected["output"], atol=1e-8)


def leaves(node, path=()):
    """Every number and text of a file's content, with the keys that lead to it."""
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, (*path, key))
    else:
        yield path, node


@pytest.mark.parametrize("path", FILES, ids=name_of)
def test_a_file_opens_whole(path, tmp_path):
    """Saved again, it still holds all that it held."""
    rl.load(path, library=LIBRARY).save(tmp_path / "again.nc")
    stored, again = (dict(leaves(read_model(one)[1])) for one in (path, tmp_path / "again.nc"))
    assert [keys for keys, value in stored.items() if not np.array_equal(again[keys], value)] == []


def test_a_saved_cloud_still_marks_the_corner_that_no_run_visited():
    model, state = rl.load(VERSIONS[1] / "coverage.nc"), xr.load_dataset(VERSIONS[1] / "coverage-expected.nc")
    with pytest.warns(rl.TrustWarning, match="with lam = 0 is outside"):
        model.simulate(state[["u"]], [0, 0.001], parameters={"lam": 0})
