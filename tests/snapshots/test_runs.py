import itertools

import numpy as np
import pytest
import xarray as xr

from rhs_learn import DataError, open_snapshots
from rhs_learn._snapshots import open_runs, source_paths


@pytest.mark.parametrize("seed", range(12))
def test_any_split_in_time_joins_up_again(wave, same, seed):
    random = np.random.default_rng(seed)
    truth = wave(np.cumsum(random.uniform(0.04, 0.06, 30)))
    truth += seed % 2 * 0.05 * random.normal(size=truth.u.shape)
    cuts = [0, *sorted(random.choice(np.arange(1, 27), 4, replace=False)), 30]
    parts = [
        truth.isel(time=slice(start, stop + random.integers(2))).assign_attrs(
            part=number, elapsed=random.random()
        )
        for number, (start, stop) in enumerate(itertools.pairwise(cuts))
    ]
    same(open_snapshots([parts[number] for number in random.permutation(5)]), truth)


def test_a_restart_from_an_earlier_checkpoint_replaces_what_followed_it(wave, same):
    truth = wave()
    crashed = truth.isel(time=slice(8)).copy(deep=True)
    crashed.u[7] += 1
    same(open_snapshots([crashed, truth.isel(time=slice(5, None))]), truth)


def test_one_file_for_each_snapshot(wave, save, same, tmp_path):
    truth = wave()
    paths = [save(truth.isel(time=row).assign(energy=row**1.5), f"out_{row}.nc") for row in range(12)]
    result = open_snapshots(tmp_path / "out_*.nc")
    same(result, truth)
    assert source_paths(result) == source_paths(result.u + 1) == paths
    assert str(tmp_path) not in repr(result.attrs)
    same(open_snapshots([truth.isel(time=row, drop=True) for row in range(12)], dt=0.05), truth)


@pytest.mark.parametrize("repeat", [0, 1])
@pytest.mark.parametrize("jump", [0.03, 1])
def test_runs_whose_states_do_not_join_stay_apart(wave, repeat, jump):
    truth = wave()
    runs = open_runs([truth.isel(time=slice(6 + repeat)), truth.isel(time=slice(6, None)) + jump])
    assert [run.sizes["time"] for run in runs] == [6 + repeat, 6]


def test_lone_snapshots_of_two_runs_stay_apart(wave):
    following = xr.concat([wave().isel(time=slice(6)), -wave().isel(time=slice(6, None))], "time")
    assert len(open_runs([following.isel(time=row) for row in range(12)])) == 2
    first, second = open_runs([sign * wave().isel(time=row) for row in range(12) for sign in (1, -1)])
    np.testing.assert_array_equal(first.u, -second.u)


def test_a_gap_or_a_changed_parameter_starts_another_run(wave):
    first, second = wave().isel(time=slice(5)), wave().isel(time=slice(4, None))
    assert len(open_runs([first, second.isel(time=slice(4, None))])) == 2
    assert len(open_runs([first.assign_attrs(nu=0.1), second.assign_attrs(nu=0.2)])) == 2


def test_two_restarted_runs_are_told_apart(wave):
    truths = [wave(), 2 * wave()]
    parts = [truth.isel(time=rows) for rows in (slice(6), slice(6, None)) for truth in truths]
    for run, truth in zip(open_runs([parts[0], parts[3], parts[2], parts[1]]), truths, strict=True):
        np.testing.assert_array_equal(run.u, truth.u)


def test_runs_of_different_times_share_their_union(wave, same):
    truths = [wave(), wave(np.arange(5) * 0.125, speed=2)]
    stacked = open_snapshots(truths)
    assert stacked.u.dims == ("run", "time", "x")
    assert stacked.sizes["time"] == 14
    for number, truth in enumerate(truths):
        same(open_runs(stacked)[number], truth)
        same(open_snapshots(stacked.isel(run=number, drop=True)), truth)


def test_runs_on_different_grids_go_to_fit_as_a_list(wave):
    runs = [wave(x=16), wave(x=20)]
    assert [run.sizes["x"] for run in open_runs(runs)] == [16, 20]
    with pytest.raises(DataError, match="Pass the list of runs to fit"):
        open_snapshots(runs)


@pytest.mark.parametrize("dim", ["member", "realization", "sample", "nu", "stiffness"])
def test_ensemble_dimensions(wave, dim):
    values = [0.1, 0.2, 0.4]
    data = xr.concat([wave(speed=value) for value in values], xr.Variable(dim, values))
    result = open_snapshots(data.transpose("x", dim, "time"))
    np.testing.assert_array_equal(result.u, data.u)
    parameters = [name for name in result.coords if result[name].attrs.get("role") == "parameter"]
    assert parameters == ([dim] if dim in ("nu", "stiffness") else [])


def test_two_ensemble_dimensions_and_times_for_each_run(wave):
    scale = xr.DataArray([[1, 2, 3], [4, 5, 6]], {"nu": [0.5, 0.7], "seed": [7, 8, 9]})
    result = open_snapshots(scale * wave())
    assert result.nu.values.tolist() == [0.5] * 3 + [0.7] * 3
    np.testing.assert_array_equal(result.u[4], 5 * wave().u)
    times = np.outer([1, 2], wave().time)
    data = xr.Dataset(
        {"u": (("run", "step", "x"), [wave().u] * 2), "t": (("run", "step"), times)}, {"x": wave().x}
    )
    np.testing.assert_array_equal([run.time for run in open_runs(data)], times)


def test_an_ensemble_split_in_time(wave, same):
    stacked = open_snapshots([wave(), 2 * wave()])
    same(open_snapshots([stacked.isel(time=slice(7)), stacked.isel(time=slice(6, None))]), stacked)


def test_parameters_are_the_numbers_that_differ_and_are_not_bookkeeping(wave):
    runs = [
        wave(speed=c)
        .assign(c=c)
        .assign_attrs(
            Re=round(100 * c),
            g=9.81,
            seed=round(17 * c),
            wallTime=c / 3,
            n_steps=round(50 * c),
            dt=c,
            k=number,
        )
        for number, c in enumerate([1.0, 2.5, 4.0])
    ]
    result = open_snapshots(runs)
    assert set(result.coords) == {"run", "time", "x", "c", "Re"}
    assert result.Re.values.tolist() == [100, 250, 400]
    assert result.attrs["g"] == 9.81
    assert set(open_snapshots(runs, parameters=["k", "g"]).coords) == {"run", "time", "x", "k", "g"}
    assert open_runs(runs[0], parameters="c")[0].c.role == "parameter"
    with pytest.raises(DataError, match="'mu' is not a single finite number"):
        open_snapshots(runs, parameters="mu")


def test_runs_labelled_with_text_in_a_file_that_is_open_elsewhere(wave, save):
    path = save(xr.concat([wave(), 2 * wave()], xr.Variable("case", ["low", "höher"])))
    with xr.open_dataset(path):
        for _ in range(3):
            assert open_snapshots(path).run.values.tolist() == ["low", "höher"]


def test_time_is_trimmed_off_the_run_and_not_off_its_parts(wave, same):
    parts = [wave().isel(time=slice(6)), wave().isel(time=slice(6, None))]
    same(open_snapshots(parts, trim={"time": (1, 2)}), wave().isel(time=slice(1, -2)))
