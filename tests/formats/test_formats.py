"""Files saved in each format version open whole, and give the results that they gave when they were saved.

Each folder is one version, and is never regenerated.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._model_file import FORMAT_VERSION

VERSIONS = [Path(__file__).parent / str(version) for version in range(1, FORMAT_VERSION + 1)]


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["sparse", "local", "function", "global"])
def test_a_model_opens(folder, name):
    model = rl.load(folder / f"{name}.nc", library={"s": lambda u: np.sin(2 * u)})
    expected = xr.load_dataset(folder / f"{name}-expected.nc")
    state = expected.drop_vars("u_rate")
    assert model.method == expected.attrs["method"]
    assert model.terms == json.loads(expected.attrs["terms"])
    np.testing.assert_allclose(model.predict(state).u, expected.u_rate, atol=1e-8)
    assert "Held out" in str(model)
    assert np.isfinite(model.simulate(state, [0, 0.01]).u).all()


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_an_operator_opens(folder):
    expected = xr.load_dataset(folder / "randonet-expected.nc")
    prediction = rl.load(folder / "randonet.nc").predict(expected["input"], expected["y"].values)
    np.testing.assert_allclose(prediction, expected["output"], atol=1e-8)
