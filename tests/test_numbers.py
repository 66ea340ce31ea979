"""A number gives the same result whatever its type, in all three packages."""

import numpy as np
import pytest
import xarray as xr

import rhs_datasets
import rhs_learn as rl
import rhs_solvers

X, TIMES = np.arange(16) * np.pi / 8, np.linspace(0, 1, 21)
RUN = xr.DataArray(np.exp(-0.7 * TIMES[:, None]) * np.exp(np.sin(X)), {"time": TIMES, "x": X}, name="u")


@pytest.fixture(
    params=[float, np.float32, lambda n: np.int8(n) if n % 1 == 0 else np.float64(n), np.array, xr.DataArray],
    ids=["float", "float32", "int8", "array", "DataArray"],
)
def typed(request):
    return request.param


@pytest.fixture(scope="module")
def model():
    return rl.fit(RUN, "sparse", seed=np.float64(3))


def same(number):
    return number


def test_integrating(model, typed):
    def results(n):
        return [
            model.simulate(RUN[0], [0, 1], max_steps=n(120), tolerance=n(2**-20)),
            model.simulate_ensemble(RUN[0], [0, 0.1], members=n(4), seed=n(5)),
        ]

    for found, expected in zip(results(typed), results(same), strict=True):
        xr.testing.assert_identical(found, expected)


def test_the_settings_of_an_operator(typed):
    def settings(n):
        return rl.RandONet("auto", n(100), n(7), degree=n(3), scale=n(0.5), regularisation=n(0.25)).settings

    assert repr(settings(typed)) == repr(settings(same))


def test_an_animation(tmp_path):
    animation = rl.animate(1.1 * RUN, RUN, frames=2.0, fps=np.float32(5), path=tmp_path / "run.gif")
    assert list(animation.new_frame_seq()) == [0, 1]


def test_solvers_and_datasets(typed):
    def results(n):
        walls = rhs_solvers.Neumann(n(0.25)), rhs_solvers.Neumann(n(0))
        axis = rhs_solvers.Axis(n(0), n(7), n(126), walls)
        state = 0.5 + 0.1 * np.cos([axis.coordinates, 2 * axis.coordinates])
        options = {"order": n(4), "tolerance": n(2**-20)}
        functions = rhs_datasets.random_functions(n(3), domain=(n(-100), n(100)), amplitude=n(2), seed=n(1))
        return [
            rhs_solvers.gray_scott(state, axis, [0, 0.01], feed=n(0.125), kill=n(2**-30), **options),
            rhs_solvers.allen_cahn(state[0], axis, [0, 0.01], nu=n(0.5), growth=n(2), **options),
            rhs_solvers.pendulum(np.sin, [0.5], gravity=n(9)),
            functions([0.2, 0.4], n(1)),
            rhs_datasets.paper_case("burgers", n(2), n(4)).output,
            rhs_datasets.trajectories(
                "burgers", n(1), n(2), points=n(24), times=n(3), order=n(4), nu=n(0.5)
            ).u,
        ]

    for found, expected in zip(results(typed), results(same), strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("value", [4.5, -1, np.nan, np.inf, "8", [8], np.array([8, 8]), 8j])
def test_what_is_no_count_is_refused_by_name(model, value):
    calls = {
        "max_steps": lambda: model.simulate(RUN[0], [0, 1], max_steps=value),
        "tolerance": lambda: model.simulate(RUN[0], [0, 1], tolerance=value),
        "members": lambda: model.simulate_ensemble(RUN[0], [0, 1], members=value),
        "seed": lambda: rl.fit(RUN, seed=value),
        "n_features": lambda: rl.RandONet(n_features=value),
        "frames": lambda: rl.animate(RUN, RUN, frames=value),
        "points": lambda: rhs_solvers.Axis(0, 1, value),
        "samples": lambda: rhs_datasets.random_functions(value),
    }
    for name, call in calls.items():
        with pytest.raises(ValueError, match=name):
            call()


def test_reading_options(typed):
    arrays = {"u": RUN.values.T[:, :16]}
    options = {"time": typed(1), "dt": typed(0.5), "spacing": {"x": typed(0.25)}}
    for trim, kept in (typed(2), slice(2, -2)), ({"x": (typed(0), typed(3))}, slice(0, -3)):
        data = rl.open_snapshots(arrays, trim=trim, **options)
        np.testing.assert_array_equal(data.u, RUN[:16, kept])
        assert (data.time.diff("time")[0], data.x.diff("x")[0]) == (0.5, 0.25)


@pytest.mark.parametrize("value", [True, np.True_, np.array(1.5), np.nan, np.inf, np.array(1j)])
@pytest.mark.parametrize("name", ["time", "trim"])
def test_what_is_no_axis_or_count_of_points_is_refused(name, value):
    with pytest.raises(rl.DataError, match=f"--{name}. must be"):
        rl.open_snapshots(RUN, **{name: value})


def test_known_terms(typed):
    with pytest.warns(rl.TrustWarning, match="suggest about -0.7, not -0.5"):
        terms = rl.fit(RUN, "sparse", known={"u": typed(-0.5)}).terms["u"]
    assert terms["u"] == -0.5
    assert not any(value == pytest.approx(-0.2) for value in terms.values())  # the rest of it, in disguise
    with pytest.raises(rl.DataError, match="known"):
        rl.fit(RUN, known={"u": np.array([1.0, 2.0])})
