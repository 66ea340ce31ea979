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
MODELS = {
    1: ["sparse", "local", "function", "global"],
    2: [
        "robin",
        "replayed",
        "tied",
        "mask",
        "fixed-coast",
        "disc",
        "pole",
        "layers",
        "leapfrog",
        "formulas",
        "time",
        "capturing",
        "closure",
        "coverage",
    ],
}  # by the first version that has them
FILES = [
    (folder, name)
    for folder in VERSIONS
    for since, names in MODELS.items()
    for name in names
    if since <= int(folder.name)
]


@pytest.mark.parametrize(("folder", "name"), FILES, ids=lambda one: getattr(one, "name", one))
def test_a_model_opens(folder, name):
    model = rl.load(folder / f"{name}.nc", library={"s": lambda u: np.sin(2 * u)})
    expected = xr.load_dataset(folder / f"{name}-expected.nc")
    state = expected.drop_vars(["u_rate", "u_later"], errors="ignore")
    assert model.method == expected.attrs["method"]
    assert model.terms == json.loads(expected.attrs["terms"])
    np.testing.assert_allclose(model.predict(state).u, expected.u_rate, atol=1e-8)
    assert "Held out" in str(model)
    forcing = {"g": float(state.g)} if name == "tied" else None
    later = model.simulate(state, expected.attrs.get("times", [0, 0.01]), forcing=forcing).u[-1]
    if "u_later" in expected:
        np.testing.assert_allclose(later, expected.u_later, atol=1e-6)
    else:
        assert np.isfinite(later).all()


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_an_operator_opens(folder):
    expected = xr.load_dataset(folder / "randonet-expected.nc")
    prediction = rl.load(folder / "randonet.nc").predict(expected["input"], expected["y"].values)
    np.testing.assert_allclose(prediction, expected["output"], atol=1e-8)


def test_a_saved_cloud_still_marks_the_corner_that_no_run_visited():
    model, state = rl.load(VERSIONS[1] / "coverage.nc"), xr.load_dataset(VERSIONS[1] / "coverage-expected.nc")
    with pytest.warns(rl.TrustWarning, match="with lam = 0 is outside"):
        model.simulate(state[["u"]], [0, 0.001], parameters={"lam": 0})
