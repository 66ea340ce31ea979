"""A whole run given as an initial state. Any other `TrustWarning` is an error in these tests."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

X, TIMES = np.arange(24) * np.pi / 12, np.linspace(3, 4, 21)
RUN = xr.Dataset(
    {
        "u": (
            ("time", "x"),
            sum(np.exp(-0.15 * k * k * TIMES[:, None]) * np.sin(k * X + k) for k in (1, 2, 3)),
        )
    },
    {"time": TIMES, "x": X},
)


@pytest.fixture(scope="module")
def model():
    return rl.fit(RUN, "sparse")


@pytest.fixture(params=["dataset", "array", "renamed", "runs", "file"])
def whole(request, tmp_path):
    RUN.to_netcdf(tmp_path / "run.nc")
    return {
        "dataset": RUN,
        "array": RUN.u,
        "renamed": RUN.rename(time="t"),
        "runs": RUN.expand_dims(run=[5]),
        "file": tmp_path / "run.nc",
    }[request.param]


def test_later_times_are_warned_of_at_the_callers_line(model, whole):
    with pytest.warns(rl.TrustWarning, match=r"time=3, .* begins at 3\.35.*isel\(time=7\)") as caught:
        model.simulate(whole, RUN.time[7:])
    assert [one.filename for one in caught if one.category is rl.TrustWarning] == [__file__]
    advised = model.simulate(rl.open_snapshots(whole).isel(time=7), RUN.time[7:])
    assert abs(advised.u - RUN.u[7:]).max() < 1e-5


def test_an_ensemble_warns_too(model):
    with pytest.warns(rl.TrustWarning, match="isel"):
        model.simulate_ensemble(RUN.isel(time=[0, 1]), TIMES[1:3], members=4)


def test_the_first_snapshot_at_its_own_time_or_at_zero_is_no_cause(model, whole):
    for times in TIMES + 1e-7, TIMES - 3:
        np.testing.assert_allclose(model.simulate(whole, times).u.squeeze(), RUN.u, atol=1e-5)


def test_a_lone_snapshot_may_be_put_at_any_time(model, tmp_path):
    RUN.isel(time=[0]).to_netcdf(tmp_path / "one.nc")
    for state in RUN.isel(time=0), RUN.isel(time=[0]), tmp_path / "one.nc":
        np.testing.assert_allclose(model.simulate(state, TIMES + 9).u, RUN.u, atol=1e-5)
