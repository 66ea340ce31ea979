"""`to_sympy` gives the rates that `predict` gives, and takes names for nothing but labels."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import sympy
import xarray as xr
from sympy import Derivative, Eq, Function, Rational, cos, sin

import rhs_learn as rl
from rhs_learn._fit.families.formulas import Slot
from rhs_learn._grid.geometry import AZIMUTH, COLATITUDE, LATITUDE, RADIUS, metric
from rhs_learn._grid.grid import Axis
from rhs_learn._law import law
from rhs_learn._law.clock import TIME, Oscillation
from rhs_learn._law.formulas import SHAPES, Formula
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import FORMS, Operator, Transform

t, x, y = sympy.symbols("t x y")
NOW = 0.3
U, V = Symbol("u", (0,)), Symbol("v", (0,))
WAVE, OTHER = 1 + sin(x) / 3, Rational(3, 2) + cos(x + 1) / 2


def ring(name="x", points=48):
    return Axis(name, np.arange(points) * 2 * np.pi / points, periodic=True)


def check(model, fields, givens=None, inner=..., error=1e-8):
    """Compare the two on a state that formulas give. A number among `givens` is a parameter."""
    axes, givens = model._record.training.grid.axes, givens or {}
    real = {sympy.Symbol(name): sympy.Symbol(name, real=True) for name in ("t", *(one.name for one in axes))}
    mesh = np.meshgrid(*(one.coordinates for one in axes), indexing="ij")

    def values(expression):
        return sympy.lambdify(list(real.values()), expression)(NOW, *mesh) + 0 * sum(mesh)

    every = {name: sympy.sympify(one).xreplace(real) for name, one in (fields | givens).items()}
    arrays = {name: ([axis.name for axis in axes], values(one)) for name, one in every.items()}
    arrays |= {name: one for name, one in givens.items() if isinstance(one, float)}
    state = xr.Dataset(arrays, {one.name: one.coordinates for one in axes} | {"time": NOW})
    rates = model.predict(state.set_coords(list(givens)))
    for name in fields:
        right = model.to_sympy()[name].rhs
        known = {one: every[one.name] for one in right.atoms(Function, sympy.Symbol) if _name(one) in every}
        right = right.xreplace(real | known).replace(Function("s"), lambda u: sin(2 * u)).doit()
        expected = rates[name].values[inner]
        np.testing.assert_allclose(values(right)[inner], expected, atol=error * np.abs(expected).max())


def _name(atom):
    return getattr(atom, "name", None)


def test_the_equation_is_made_of_plain_symbols_and_functions(saved):
    u, nu = Function("u")(t, x), sympy.Symbol("nu")
    (name, equation), *more = saved("sparse").to_sympy().items()
    assert (name, more) == ("u", [])
    assert equation.doit() == Eq(u.diff(t), -u * u.diff(x) + nu * u.diff(x, 2))


def test_coefficients_keep_every_digit(stated):
    right = stated([ring()], {"u": {"u_xx": 0.1 + 0.2, "(u u)_x": 1e-300}}).to_sympy()["u"].rhs
    u = Function("u")(t, x)
    assert float(right.coeff(Derivative(u, x, 2))) == 0.1 + 0.2
    assert float(right.coeff(Derivative(u**2, x))) == 1e-300


def test_given_quantities_position_and_time(stated):
    wave = law.Function((TIME, Symbol("x", (0,))), Oscillation(2.5, 0.1, True, 2, 1.0))
    terms = ["nu u_xx", "1/nu u", "k_x u_x", "(k u)_x", "f", "f u", "x u_x", "time u", "wave u", "(u u /v)_x"]
    model = stated(
        [ring()],
        {"u": dict(zip(terms, np.linspace(0.3, 2, 10), strict=True)), "v": {"": 0.7, "(u v)_xx": -2}},
        givens={"nu": "parameter", "k": "static", "f": "forcing"},
        functions={"wave": wave, "/v": law.Function((V,), Formula("power", -1.0))},
        scheme="spectral",
    )
    check(model, {"u": WAVE, "v": OTHER}, {"nu": 0.4, "k": 2 + cos(x), "f": sin(2 * x + t)})
    assert model.to_sympy()["u"].has(Function("f")(t, x), Function("k")(x))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("ends", [(0.5, 1.5), (-1.5, 1.5)])
def test_every_shape_of_formula(stated, shape, ends):
    formula = Formula(shape, 1.7, 2.0 if "remainder" in shape and ends[0] > 0 else 0.2)
    functions = {"~": law.Function((U,), formula)}
    model = stated([ring()], {"u": {"~": 1.3}}, functions=functions, ranges={"u": ends})
    check(model, {"u": WAVE if ends[0] > 0 or shape == "arrhenius" else 1.4 * sin(x)})
    assert ends[0] < 0 or not model.to_sympy()["u"].has(sympy.Abs)


@pytest.mark.parametrize("kind", ["field", "slopes", "other", "carried"])
def test_every_kind_of_diffusion(stated, kind):
    u, v = Symbol("u", (0, 0)), Symbol("v", (0, 0))
    slopes = Symbol("u", (1, 0)), Symbol("u", (0, 1))
    carriers = tuple(Term.of(one, *[v] * (kind == "carried")) for one in slopes)
    slot = Slot({"slopes": slopes, "other": (v,)}.get(kind, (u,)), carriers, "u")
    function = slot.function(Formula("exp", -0.4, squared=kind == "slopes"))
    assert function.call.kind == kind
    axes = [ring(points=8), ring("y", 8)]
    model = stated(axes, {"u": {"~": 0.7}, "v": {"u": 1}}, functions={"~": function}, scheme="spectral")
    check(model, {"u": sin(x + y) + cos(y), "v": OTHER + sin(y)})


@pytest.mark.parametrize(("name", "givens"), [("function", {"k": 2 + cos(x)}), ("time", {}), ("mean", {})])
def test_saved_models(saved, name, givens):
    period = saved(name)._record.training.grid.axes[0].period
    scaled = {x: x * round(2 * np.pi / period, 12)}
    check(saved(name), {"u": WAVE.subs(scaled)}, {key: one.subs(scaled) for key, one in givens.items()})


def test_a_learned_function_is_written_out(saved):
    record = saved("local")._record
    (block, weights), *_ = record.law.equations["u"].blocks()
    block = replace(block, features=block.features.lowest(4))
    equation = law.Equation((block,), weights[: law.width(block)])
    model = rl.Model(replace(record, law=replace(record.law, equations={"u": equation}, scheme="spectral")))
    check(model, {"u": sin(2 * np.pi * x / record.training.grid.axes[0].period) / 5}, error=1e-6)


def test_layers_are_pieces(saved):
    model = saved("layers")
    (profile,) = (one.call for one in model._record.law.functions.values())
    (pieces,) = model.to_sympy()["u"].atoms(sympy.Piecewise)
    np.testing.assert_allclose(sympy.lambdify(x, pieces)(*profile.points), profile.values, rtol=1e-13)


@pytest.mark.parametrize(
    "axis",
    [
        Axis("x", np.linspace(0.5, 1.5, 24), role=RADIUS),
        Axis("x", np.linspace(0.5, 1.5, 24), role=COLATITUDE),
        Axis("x", np.linspace(-40, 60, 24), role=LATITUDE, radians=np.pi / 180),
    ],
    ids=lambda axis: axis.role,
)
def test_metrics(stated, axis):
    round_ = replace(ring("y", 8), role=AZIMUTH)
    terms = {f"{name} {one}": 1.5 for name, one in zip(metric(axis), ["u_yy", "u u_x"], strict=False)}
    model = stated([axis, round_], {"u": terms}, scheme="spectral")
    check(model, {"u": (1 + x + x**2 / 50) * cos(y)}, inner=slice(5, -5))


def test_no_space_axis(stated):
    model = stated([], {"a": {"a b": -2, "r": 1}, "b": {"a": 0.5}}, givens={"r": "parameter"})
    a, b = Function("a")(t), Function("b")(t)
    assert model.to_sympy() == {
        "a": Eq(a.diff(t), sympy.Symbol("r") - 2 * a * b),
        "b": Eq(b.diff(t), 0.5 * a),
    }


def test_second_order_in_time(stated):
    model = stated([ring()], {"u": {"u_t": 1}, "u_t": {"u_xx": 2.25, "u_t": -3}}, waves=["u"])
    u = Function("u")(t, x)
    assert model.to_sympy() == {"u": Eq(u.diff(t, 2), 2.25 * u.diff(x, 2) - 3 * u.diff(t))}


def test_a_complex_field_has_one_equation(stated):
    def turned(own, other, sign):
        return {f"{other}_xx": 0.1 * sign, f"{other} {other} {other}": sign, f"{own} {own} {other}": sign}

    equations = {"Re(u)": turned("Re(u)", "Im(u)", -1), "Im(u)": turned("Im(u)", "Re(u)", 1)}
    u, i = Function("u")(t, x), sympy.I
    expected = Eq(u.diff(t), 0.1 * i * u.diff(x, 2) + i * abs(u) ** 2 * u)
    assert stated([ring()], equations).to_sympy() == {"u": expected}

    equations["Re(u)"] |= {"(Re(u) Im(u))_x": 0.3, "": 0.2, "~ Im(u)": 0.6}
    size = law.Function((Symbol("Re(u)", (0,)), Symbol("Im(u)", (0,))), Formula("tanh", squared=True))
    check(stated([ring()], equations, functions={"~": size}, scheme="spectral"), {"u": WAVE + i * OTHER})


@pytest.mark.parametrize("kind", FORMS)
def test_a_non_local_operator_is_named_and_escapes_the_chain_rule(stated, kind):
    constants = (0.75,) * (FORMS[kind].gain.__code__.co_argcount - 1)
    functions = {"K": Transform.of(Operator(kind, ("node",), constants), Term.of(U, U))}
    right = stated([ring()], {"u": {Term.of(Symbol("K", (1,))): 1}}, functions=functions).to_sympy()["u"].rhs
    assert right.doit() == Derivative(Function(kind)(Function("u")(t, x) ** 2, *constants), x)


def test_a_flow_has_its_pressure_its_constraint_and_its_followers(saved):
    equations = saved("velocity").to_sympy()
    u, v, w, p = (Function(name)(t, x, y) for name in ("u", "v", "w", "kinematic_pressure"))
    assert list(equations) == ["u", "v", "kinematic_pressure", "pressure", "w"]
    assert equations["v"].rhs.coeff(p.diff(y)) == -1
    assert equations["kinematic_pressure"] == Eq(u.diff(x) + v.diff(y), 0)
    assert equations["w"] == Eq(w, v.diff(x) - u.diff(y))


@pytest.mark.parametrize(
    "name", ["lambda", "I", "E", "gamma", "t", "sea level", "a'b\"c", "a,b:3", "__import__('sys').exit(3)"]
)
def test_names_stay_text(stated, name):
    field, slope, time = Symbol(name, (0,)), Symbol(name, (1,)), sympy.Symbol("time" if name == "t" else "t")
    u = Function(name)(time, x)
    model = stated([ring()], {name: {Term.of(field, slope, TIME): 2}})
    assert model.to_sympy() == {name: Eq(u.diff(time), 2 * time * u * u.diff(x))}

    model = stated([ring()], {"u": {Term.of(U, Symbol(name)): 2}}, givens={name: "parameter"})
    assert model.to_sympy()["u"].rhs == 2 * sympy.Symbol(name) * Function("u")(time, x)

    right = stated([ring(name)], {"u": {Term.of(Symbol("u", (2,))): 2}}).to_sympy()["u"].rhs
    assert right == 2 * Function("u")(time, sympy.Symbol(name)).diff(sympy.Symbol(name), 2)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("global", "global model"), ("closure", "closure"), ("learned-multiplier", "wavenumber")],
)
def test_what_has_no_equation_says_why(saved, name, cause):
    with pytest.raises(rl.DataError, match=f"{cause}.*method='sparse'"):
        saved(name).to_sympy()


def test_a_table_of_conductivities_is_no_formula(stated):
    table = law.Function(
        (Symbol("x", (0, 0)), Symbol("y", (0, 0))), law.Profile([np.arange(2)] * 2, np.eye(2))
    )
    with pytest.raises(rl.DataError, match="as a coefficient field"):
        stated([ring(), ring("y")], {"u": {"(k u_x)_x": 1}}, functions={"k": table}).to_sympy()


def test_without_sympy_the_extra_is_named(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    with pytest.raises(ImportError, match=r"rhs-learn\[sympy\]") as caught:
        saved("sparse").to_sympy()
    assert isinstance(caught.value, rl.DataError)
