"""What ``show --py-pde`` prints runs in py-pde, and gives what `simulate` gives."""

import ast
import json

import numba
import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._cli import main
from rhs_learn._grid.geometry import RADIUS
from rhs_learn._grid.grid import Axis
from rhs_learn._grid.walls import Wall
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Function
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import Operator, Transform
from rhs_learn._model.export import to_py_pde

pytestmark = pytest.mark.filterwarnings("ignore::rhs_learn.TrustWarning")
U = Symbol("u", (0,))


@pytest.fixture
def solve():
    """Runs a script, and py-pde's solver on the fields that a function of the cells' centres gives."""
    pde = pytest.importorskip("pde")

    def run(script, start, span, steps):
        # Even the NumPy back end compiles each operator, which takes far longer than these few steps.
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(numba.config, "DISABLE_JIT", True)
            exec(script, names := {})
            grid, equation = names["grid"], names["eq"]
            fields = [pde.ScalarField(grid, one) for one in start(*np.moveaxis(grid.cell_coords, -1, 0))]
            state = fields[0] if len(fields) == 1 else pde.FieldCollection(fields)
            options = {"solver": "runge-kutta", "adaptive": False, "backend": "numpy", "tracker": None}
            end = equation.solve(state, span, span / steps, **options)
        return grid, end.data.reshape(-1, *grid.shape)

    return run


@pytest.fixture
def miss(solve):
    """The largest difference from `simulate`, as a share of how far the fields have moved."""

    def measure(model, start, span, steps=20, **options):
        training = model._record.training
        grid, theirs = solve(to_py_pde(model._record)[1], start, span, steps)
        axes = {axis.name: axis.coordinates for axis in training.grid.axes}
        first = zip(training.parts, start(*np.meshgrid(*axes.values(), indexing="ij")), strict=True)
        state = xr.Dataset({name: (list(axes), one) for name, one in first}, axes)
        ours = model.simulate(state, [0, span], tolerance=1e-10, **options)
        if grid.shape != training.grid.shape:
            ours = ours.interp(dict(zip(axes, grid.axes_coords, strict=True)), method="cubic")
        ours = ours[list(training.primary)].to_dataarray().values
        return np.abs(theirs[: len(ours)] - ours[:, 1]).max() / np.abs(ours[:, 1] - ours[:, 0]).max()

    return measure


def ring(name="x", points=24):
    return Axis(name, np.arange(points) * 2 * np.pi / points, periodic=True)


def cells(name="x", points=16, **more):
    return Axis(name, (np.arange(points) + 0.5) / points, **more)


def walls(name, low, high=None, axis=0):
    return {(name, axis, side): one for side, one in enumerate((low, high or low))}


def fixed(value=0.0):
    return Wall("dirichlet", "face", value, "mirror")


def sloped(value=0.0):
    return Wall("neumann", "face", value, "mirror")


# Where the model has differences of second order on py-pde's own cells, only the steps in time differ.
SAME = 1e-6


def test_periodic_with_a_flux_a_third_derivative_and_position_and_time(stated, miss):
    terms = {"(u u)_x": -0.5, "u_xx": 0.1, "u_xxx": -0.02, "time x u": 0.3}
    assert miss(stated([ring()], {"u": terms}), lambda x: [np.sin(x)], 0.2) < SAME


def test_walls_and_a_parameter_from_the_command_line(stated, solve, tmp_path, capsys):
    model = stated(
        [cells()],
        {"u": {"u u_x": -1, "nu u_xx": 1}},
        walls=walls("u", sloped(-0.2), fixed(0.3)),
        givens={"nu": "parameter"},
        ranges={"nu": (0.05, 0.15)},
    )
    model.save(tmp_path / "model.nc")
    for flags in ([], ["--json"]):
        with pytest.raises(SystemExit):
            main(["show", str(tmp_path / "model.nc"), "--py-pde", *flags])
    script, _, data = capsys.readouterr().out.partition("\n)\n")
    problem = json.loads(data)["py_pde"]
    assert problem["bc"] == {"x-": {"derivative": 0.2}, "x+": {"value": 0.3}}
    assert problem["consts"] == {"nu": 0.1}

    def start(x):
        return [0.3 + np.sin(2 * x)]

    grid, (theirs,) = solve(script + ")", start, 0.02, 20)
    (x,) = grid.axes_coords
    ours = model.simulate(
        xr.DataArray(*start(x), {"x": x}, name="u"), [0, 0.02], parameters=problem["consts"]
    )
    np.testing.assert_allclose(theirs, ours.u[-1], atol=1e-6)


def test_two_fields_in_2d_whose_walls_differ_under_one_operator(stated, miss):
    equations = {"u": {"u_xx": 0.1, "u_yy": 0.1, "v_xx": 0.05, "u v": -1}, "v": {"v_xx": 0.1, "u_xy": 0.1}}
    along = fixed(np.cos(ring("y", 6).points))
    ends = walls("u", fixed(1.0), sloped(0.5)) | walls("v", sloped(-0.3), along)
    model = stated([cells(points=8), ring("y", 6)], equations, walls=ends)
    assert miss(model, lambda x, y: [1 + x * np.sin(y), x * np.cos(y)], 0.02, 12) < SAME
    problem, _ = to_py_pde(model._record)
    assert problem["bc_ops"] and len(problem["operators"]) == 1


def test_a_mixed_derivative_between_walls(stated, miss):
    ends = walls("u", fixed(1.0), sloped(0.5)) | walls("u", sloped(0.2), fixed(2.0), axis=1)
    model = stated([cells(points=8), cells("y", 8)], {"u": {"u_xy": 0.1, "u_y": 1}}, walls=ends)
    assert miss(model, lambda x, y: [1 + x * y], 0.01, 5) < SAME


@pytest.mark.parametrize("ends", [(sloped(), sloped()), (fixed(0.5), sloped(0.4))], ids=["no flux", "fed"])
def test_fourth_order_gives_the_inner_operator_the_walls_value(stated, miss, ends):
    flux = {"(u u u)_xx": 0.01} if ends[0].kind == "neumann" else {"u_xxx": 1e-3}
    model = stated([cells()], {"u": {"u_xx": -0.01, "u_xxxx": -1e-4} | flux}, walls=walls("u", *ends))
    assert miss(model, lambda x: [0.5 * np.cos(np.pi * x)], 0.03, 30) < SAME


def test_a_complex_field(stated, miss):
    def turned(own, other, sign):
        return {f"{other}_xx": 0.02 * sign, f"{other} {other} {other}": sign, f"{own} {own} {other}": sign}

    equations = {
        "Re(u)": turned("Re(u)", "Im(u)", -1) | {"Re(u)_x": 0.1},
        "Im(u)": turned("Im(u)", "Re(u)", 1),
    }
    model = stated([cells()], equations, walls=walls("Re(u)", fixed(1.0)) | walls("Im(u)", fixed(-0.5)))
    assert miss(model, lambda x: [1 - 0.5j + 1j * np.sin(np.pi * x)], 0.05) < SAME


def test_second_order_in_time_has_a_velocity_whose_walls_stand_still(stated, miss):
    equations = {"u": {"u_t": 1}, "u_t": {"u_xx": 1, Term.of(Symbol("u_t", (2,))): 0.02}}
    model = stated([cells()], equations, walls=walls("u", fixed(1.0), sloped(0.5)), waves=["u"])
    assert miss(model, lambda x: [1 + x**2 / 4, np.sin(3 * x)], 0.1, 40) < SAME


def test_formulas_means_a_coefficient_field_and_a_radius(stated, miss):
    functions = {
        "~1": Function(
            (U, Symbol("u", (1,)), Symbol("u", (2,))), Diffusion(Formula("power", 1.5), 1, "field")
        ),
        "~2": Function((U,), Formula("exp", -0.5)),
        "m": Transform.of(Operator("mean", ("face",)), Term.of(U, U)),
    }
    axis = cells("r", role=RADIUS)
    model = stated(
        [axis],
        {"u": {"~1": 0.02, "~2": 1, Term.of(U, Symbol("m", (0,))): -1, "/r u_r": 0.1, "k_r u_r": 0.1}},
        walls=walls("u", Wall("neumann", "face", 0.0, "mirror", place=0.0), fixed(1.0)),
        functions=functions,
        givens={"k": "static"},
        statics={"k": 1 + 2 * axis.points},
    )
    assert miss(model, lambda r: [2 - r**2], 0.02) < SAME


def test_walls_on_nodes_are_met_to_the_order_of_the_cells(saved, miss):
    # The slope is 0 at x = 0, and the slope plus twice the value is 1 at x = 1.
    assert miss(saved("robin"), lambda x: [1.5 + np.cos(np.pi * x)], 0.2, 60) < 5e-3


def test_an_end_node_that_copies_its_neighbour_is_a_ghost_cell(stated, miss):
    axis = Axis("x", (np.arange(14) - 0.5) / 12)
    model = stated([axis], {"u": {"u_xx": 0.1}}, walls=walls("u", Wall("neumann", "node", None, "copy")))
    assert miss(model, lambda x: [np.cos(np.pi * x)], 0.1) < SAME


NAMES = ["lambda", "I", "E", "gamma", "d_dx", "x", "e", "laplace", "t", "ν", "nu", "2", "a b", "a_b"]
NAMES += ["'\"\nraise SystemExit", "__import__('sys').exit(3)"]


def test_names_that_py_pde_would_misread_get_substitutes(stated, miss):
    fields, parameters = sorted(NAMES[:8]), NAMES[8:]
    equations = {
        name: {Term.of(Symbol(other, (1,)), Symbol(parameter)): 1.0}
        for name, other, parameter in zip(fields, np.roll(fields, 1).tolist(), parameters, strict=True)
    }
    values = {name: 0.1 * index for index, name in enumerate(parameters, 1)}
    model = stated(
        [ring("along it", 8)],
        equations,
        givens=dict.fromkeys(parameters, "parameter"),
        ranges={name: (one, one) for name, one in values.items()},
    )
    problem, script = to_py_pde(model._record)
    assert problem["names"].keys() == {*NAMES, "along it"} - {"nu", "a_b"}
    assert len({*problem["rhs"], *problem["consts"]}) == len(NAMES)
    assert all(f"{name!r} is called {safe} here" in script for name, safe in problem["names"].items())
    assert [type(one) for one in ast.parse(script).body] == [ast.Import, ast.Assign, ast.Assign]
    assert miss(model, lambda x: [np.sin(x + n) for n in range(8)], 0.1, 4, parameters=values) < SAME


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("global", "no equation to export"),
        ("local", "learned function"),
        ("function", "function of your own"),
        ("layers", "between layers"),
        ("mask", "has a mask"),
        ("disc", "through a pole"),
        ("replayed", "follows a signal"),
        ("tied", "forcing 'g'"),
        ("velocity", "incompressible"),
        ("vorticity", "inv_laplacian"),
    ],
)
def test_what_py_pde_cannot_take_says_why(saved, name, cause):
    with pytest.raises(rl.DataError, match=cause):
        to_py_pde(saved(name)._record)


@pytest.mark.parametrize(
    ("wall", "term", "cause"),
    [
        (Wall(), "u_xx", "has no condition"),
        (Wall("dirichlet", "node", 0.0, "clamp"), "u_xxxx", "nested operators"),
        (Wall("dirichlet", "node", None, "mirror"), "u_xx", "each run's start"),
        (Wall("dirichlet", "node", 0.0, "mirror"), "v_xx", "different places"),
    ],
)
def test_a_wall_is_never_guessed(stated, wall, term, cause):
    ends = walls("u", wall) | (walls("v", fixed()) if term == "v_xx" else {})
    with pytest.raises(rl.DataError, match=cause):
        to_py_pde(stated([cells()], {"u": {term: 1}, "v": {"u": 1}}, walls=ends)._record)


def test_shocks_and_a_missing_axis_are_told(saved, stated):
    assert "do not capture shocks" in to_py_pde(saved("capturing")._record)[1]
    with pytest.raises(rl.DataError, match="no space axis"):
        to_py_pde(stated([], {"u": {"u": -1}})._record)
