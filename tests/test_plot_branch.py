"""Diagrams of branches that are known in closed form."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

X = np.linspace(-1, 1, 33)


def branch(lam, u, stable, points, **more):
    point = [points.get(step, "") for step in range(len(lam))]
    along = {"lam": lam, "stable": stable, "point": point, **more}
    variables = {name: ("step", values) for name, values in along.items()}
    return xr.Dataset({"u": (("step", "x"), u), **variables}, {"x": X}, {"parameter": "lam"})


S = np.linspace(-1, 1, 41)
SPECIAL = np.where(S == 0, 1.0, np.nan)
FOLD = branch(
    2 - S**2,
    np.outer(1 + S, 1 - X**2),
    S < 0,
    {20: "fold"},
    covered=S < 0.52,
    lam_low=1.9 * SPECIAL,
    lam_high=2.1 * SPECIAL,
)
TRIVIAL = branch(1 + S, np.zeros((41, 33)), S < 0, {20: "branch", 24: "hopf"})
PITCHFORK = branch(1 + S**2, np.outer(S, np.sin(np.pi * X / 2)), S != 0, {20: "branch"})


def curves(figure):
    return [line for line in figure.axes[0].lines if len(line.get_xdata()) > 2]


def test_the_style_changes_at_the_fold_and_where_the_data_end(tmp_path):
    figure = rl.plot_branch(FOLD, tmp_path / "diagram.png")
    drawn = [(one.get_linestyle(), one.get_alpha() < 1, *one.get_ydata()[[0, -1]]) for one in curves(figure)]
    assert drawn == [("-", False, 0, 1), ("--", False, 1, 1.5), ("--", True, 1.5, 2)]
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("lam", "max of u")
    assert [(text.get_text(), text.xy) for text in axes.texts] == [("fold\n2", (2, 1))]
    assert [1.9, 2.1] in [list(line.get_xdata()) for line in axes.lines]
    assert "outside the training data" in [text.get_text() for text in axes.get_legend().get_texts()]
    assert (tmp_path / "diagram.png").read_bytes().startswith(b"\x89PNG")


def test_a_pitchfork_opens_and_its_point_is_marked_once(tmp_path):
    PITCHFORK.isel(x=slice(None, None, 2)).to_netcdf(tmp_path / "fork.nc")
    figure = rl.plot_branch([TRIVIAL, tmp_path / "fork.nc"])
    np.testing.assert_allclose(curves(figure)[-1].get_ydata(), -S, atol=1e-12)
    assert figure.axes[0].get_ylabel() == "u at x = -1"
    assert [text.get_text() for text in figure.axes[0].texts] == ["branch point\n1", "Hopf\n1.2"]
    np.testing.assert_allclose(curves(rl.plot_branch(PITCHFORK, measure="max"))[0].get_ydata(), abs(S))


def test_the_field_is_the_one_that_separates_unless_it_is_chosen():
    point = FOLD.isel(x=16, drop=True)
    both = point.assign(a=point.lam)[["a", *point.data_vars]]
    assert rl.plot_branch(both).axes[0].get_ylabel() == "u"
    assert rl.plot_branch(both, field="a").axes[0].get_ylabel() == "a"
    still = both.assign(a=1 + 1e-3 * both.lam).isel(step=slice(20))
    assert rl.plot_branch(still).axes[0].get_ylabel() == "u"


def test_names_stay_text(tmp_path):
    odd = FOLD.rename(u=r"$\bad{$", lam="$^$").assign_attrs(parameter="$^$")
    odd["point"] = odd.point.where(odd.point == "", "$_$")
    assert rl.plot_branch(odd, tmp_path / "odd.svg").axes[0].get_xlabel() == "$^$"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (FOLD.drop_attrs(), {}, "no attribute 'parameter'"),
        (FOLD.drop_vars("stable"), {}, "lacks 'stable'"),
        (FOLD.u, {}, "A DataArray is not a branch"),
        ([], {}, "no branch"),
        ("absent.nc", {}, "absent.nc: no such file"),
        (__file__, {}, "not a NetCDF file"),
        ([FOLD, FOLD.rename(lam="a").assign_attrs(parameter="a")], {}, "different parameters"),
        (FOLD, {"field": "v"}, "Choose from 'u'"),
        (FOLD, {"measure": "size"}, "Choose from max"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(rl.DataError, match=message):
        rl.plot_branch(source, **options)
