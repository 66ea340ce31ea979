"""The equation and the report as people read them. The laws are written down, not fitted."""

import io
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rhs_learn as rl
from rhs_learn._cli import main
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law.formulas import SHAPES, Formula
from rhs_learn._law.law import Equation, Function, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.readable import tree
from rhs_learn._law.readable.digits import Measured
from rhs_learn._law.terms import Symbol, Term, all_orders
from rhs_learn._model.record import Record
from rhs_learn._model.report.readable import readable
from rhs_learn._model.training import Training
from rhs_learn._snapshots.core.units import unit_product

FORMATS = Path(__file__).parents[1] / "formats"
POINTS = np.arange(16) * np.pi / 8
REPORT = {"method": "sparse", "source": "a test", "held_out_error": 1e-9, "validation": "", "data": ""}
REPORT |= {"warnings": [], "settings": [], "candidates": [], "notes": []}


def model_of(terms, axes="x", share=1e-8, noisy=False, units=None, functions=None, roles=(), **report):
    """A model with these `terms`, each known to a `share` of itself, or given as (value, half-width)."""
    flat, parts = (0,) * len(axes), defaultdict(list)
    for name in terms:
        parts[re.sub(r"^(?:Re|Im)\((.*)\)$", r"\1", name)].append(name)
    functions = {"/h": Function((Symbol("h", flat),), Formula("power", -1.0))} | (functions or {})
    symbols = [Symbol(name, orders) for name in terms for orders in all_orders(len(axes))]
    symbols += map(Symbol, [*functions, "nu", "/r", "/sin(th)", "cot(th)"])
    reader, equations, intervals = Notation(axes, [*terms, "nu"]), {}, {}
    for name, own in terms.items():
        pairs = [one if isinstance(one, tuple) else (one, share * abs(one)) for one in own.values()]
        parsed = tuple(reader.parse(text, symbols) for text in own)
        equations[name] = Equation(parsed, np.array([value for value, _ in pairs], float))
        intervals[name] = [
            {"low": value - half, "high": value + half, "inclusion": 1.0} for value, half in pairs
        ]
    law = Law(equations, 2, functions)
    named = Notation.of(law, axes).term
    uncertainty = {
        name: dict(zip(map(named, one.parts), intervals[name], strict=True))
        for name, one in equations.items()
    }
    grid = Grid(tuple(Axis(name, POINTS, True, role=dict(roles).get(name, "")) for name in axes))
    attrs = {"time": {}} | {name: {"units": unit} for name, unit in (units or {}).items()}
    noise = dict.fromkeys(terms, 0.01 * noisy)
    training = Training(grid, dict(parts), attrs, {"nu": "parameter"}, {}, {}, {}, noise)
    return rl.Model(Record(law, training, REPORT | {"uncertainty": uncertainty} | report, {}))


def printed(*arguments, **options):
    return "; ".join(model_of(*arguments, **options).summary()["readable"])


@pytest.mark.parametrize(
    ("value", "half", "noisy", "text"),
    [
        (5.9999999988, 6e-8, False, "6 u"),
        (-0.9999999998, 1e-11, False, "-u"),
        (1.000003, 1e-8, False, "u"),
        (1.002, 1e-6, False, "1.002 u"),
        (1.0002, 1e-6, False, "1.0002 u"),
        (1 / np.pi, 1e-9, False, "0.31831 u"),
        (0.0998, 7e-4, True, "0.1 u"),
        (0.0983412, 7e-4, True, "0.098 u"),
        (4.9052, 6e-3, True, "4.905 u"),
        (4.00003e-5, 1e-8, True, "4e-5 u"),
        (2.0134e15, 2e13, True, "2e15 u"),
        (-0.00213, 0.003, True, "-(0.002 ± 0.003) u"),
        (0.123456, 0.0, False, "0.123456 u"),
        (1.00001, 0.0, False, "1.00001 u"),
    ],
)
def test_digits(value, half, noisy, text):
    assert printed({"u": {"u": (value, half)}}, noisy=noisy) == f"u_t = {text}"


def test_under_noise_a_rounded_number_is_in_its_interval_and_no_finer():
    rng = np.random.default_rng(0)
    for value, share in zip(10 ** rng.uniform(-9, 9, 500), 10 ** rng.uniform(-4, -0.1, 500), strict=True):
        short, half = Measured.fitted(value, share * value, noisy=True).rounded(), share * value
        assert abs(short - value) <= half
        assert short == pytest.approx(round(short, -int(np.floor(np.log10(half)))), rel=1e-12)


CUBIC = {"Re(u)^3": 1, "Im(u)^2*Re(u)": 1}, {"Im(u)^3": 1, "Im(u)*Re(u)^2": 1}  # the parts of |u|² u


def scaled(terms, factor):
    return {name: factor * value for name, value in terms.items()}


def complex_law(linear, diffusion, cubic, axes="x"):
    factors = [(linear, {"Re(u)": 1}, {"Im(u)": 1}), (cubic, *CUBIC)]
    factors += [(diffusion, {f"Re(u)_{one * 2}": 1}, {f"Im(u)_{one * 2}": 1}) for one in axes]
    real, imaginary = {}, {}
    for factor, a, b in factors:
        real |= scaled(a, factor.real) | scaled(b, -factor.imag)
        imaginary |= scaled(a, factor.imag) | scaled(b, factor.real)
    sides = {"Re(u)": real, "Im(u)": imaginary}
    return {name: {term: value for term, value in own.items() if value} for name, own in sides.items()}


TEXTBOOK = [
    (
        {"u": {"u*u_x^2": 5.9999999988, "u_xx": -1, "u^2*u_xx": 2.9999999994, "u_xxxx": -0.8}},
        "x",
        "u_t = (u^3)_xx - u_xx - 0.8 u_xxxx",
    ),
    ({"u": {"u*u_x^2": 6, "u^2*u_xx": 3.01}}, "x", "u_t = 6 u u_x^2 + 3.01 u^2 u_xx"),
    (
        {"h": {"q_x": -1}, "q": {"h*h_x": -9.81, "q*q_x/h": -2, "q^2*h_x/h^2": 1}},
        "x",
        "h_t = -q_x; q_t = -(q^2/h + 4.905 h^2)_x",
    ),
    ({"u": {"nu*u_x^2": 2, "nu*u*u_xx": 2, "1": -1}}, "x", "u_t = -1 + nu (u^2)_xx"),
    (
        {"u": {"u_x*v_x": 0.7, "u*v_xx": 0.5, "v*u_xx": 0.2}, "v": {}},
        "x",
        "u_t = 0.5 (u v_x)_x + 0.2 (v u_x)_x; v_t = 0",
    ),
    ({"u": {"u_xx": 0.1, "u_yy": 0.1, "u_zz": 0.1}}, "xyz", "u_t = 0.1 ∇²u"),
    ({"u": {"u_xx": 0.1, "u_yy": 0.1, "u_zz": 0.2}}, "xyz", "u_t = 0.1 u_xx + 0.1 u_yy + 0.2 u_zz"),
    ({"u": {"u_xx": 0.1, "u_yy": 0.1002}}, "xy", "u_t = 0.1 u_xx + 0.1002 u_yy"),
    ({"u": {"u_xx": (0.0996, 7e-4), "u_yy": (0.1005, 7e-4)}}, "xy", "u_t = 0.1 ∇²u"),
    ({"u": {"u_xx": (0.1, 0.2), "u_yy": (0.1, 0.01)}}, "xy", "u_t = (0.1 ± 0.2) u_xx + 0.1 u_yy"),
    ({"u": {"u_xxxx": -1, "u_xxyy": -2, "u_yyyy": -1}}, "xy", "u_t = -∇⁴u"),
    ({"u": {"u_xxxx": -1, "u_yyyy": -1}}, "xy", "u_t = -u_xxxx - u_yyyy"),
    ({"h": {"h_x^2": 0.5, "h_y^2": 0.5, "h_xx/h": 2, "h_yy/h": 2}}, "xy", "h_t = 0.5 |∇h|² + (2/h) ∇²h"),
    (
        {"n": {"c_x*n_x": -1, "c_y*n_y": -1, "n*c_xx": -1, "n*c_yy": -1}, "c": {"n": 1}},
        "xy",
        "n_t = -∇·(n ∇c); c_t = n",
    ),
    (
        {"c": {"u*c_x": -1, "v*c_y": -1, "w*c_z": -1}, "u": {}, "v": {}, "w": {}},
        "xyz",
        "c_t = -u·∇c; u_t = 0; v_t = 0; w_t = 0; with the vector u = (u, v, w)",
    ),
    (
        {"h": {"vx*h_x": -1, "h*vx_x": -1, "vy*h_y": -1, "h*vy_y": -1}, "vx": {}, "vy": {}},
        "xy",
        "h_t = -∇·(h v); vx_t = 0; vy_t = 0; with the vector v = (vx, vy)",
    ),
    (complex_law(0j, 0.5j, 1j), "x", "u_t = i |u|² u + 0.5i u_xx"),
    (complex_law(1 + 0j, 1 + 0.5j, -1 + 1.2j, "xy"), "xy", "u_t = u - (1 - 1.2i) |u|² u + (1 + 0.5i) ∇²u"),
    (
        {"Re(u)": {"Re(u)_xx": 0.1}, "Im(u)": {"Im(u)_xx": 0.2}},
        "x",
        "Re(u)_t = 0.1 Re(u)_xx; Im(u)_t = 0.2 Im(u)_xx",
    ),
    (complex_law(1 + 2j, 0j, -1 + 0j, ""), "", "u_t = (1 + 2i) u - |u|² u"),
    ({"u": {"(u)_x": 2, "u_x": 1}, "u_x": {"(u_x)_x": 1}}, "x", "u_t = u_x + 2 (u)_x; (u_x)_t = (u_x)_x"),
]


@pytest.mark.parametrize(("terms", "axes", "text"), TEXTBOOK, ids=[one[2] for one in TEXTBOOK])
def test_it_reads_as_in_a_textbook(terms, axes, text):
    assert printed(terms, axes) == text
    latex = model_of(terms, axes)._repr_latex_()
    assert latex.isascii() and latex.count("{") == latex.count("}")


def test_latex():
    model = model_of(complex_law(0j, 4e-5j, 1j, "xy"), "xy")
    assert (
        r"u &= \mathrm{i}\,|{u}|^{2}\,{u} + 4 \times 10^{-5}\mathrm{i}\,\nabla^{2} {u}"
        in model._repr_latex_()
    )
    flux = r"-\left(\frac{{q}^{2}}{{h}} + 4.905\,{h}^{2}\right)_{x}"
    assert flux in model_of(TEXTBOOK[2][0])._repr_latex_()


def test_the_laplacian_follows_the_coordinates():
    roles = {"r": "radius", "th": "colatitude"}
    sphere = {"u_rr": 1, "u_r/r": 2, "u_thth/r^2": 1, "cot(th)*u_th/r^2": 1}
    assert printed({"u": sphere}, ["r", "th"], roles=roles) == "u_t = ∇²u"
    assert "∇" not in printed({"u": sphere | {"u_r/r": 1}}, ["r", "th"], roles=roles)
    assert "∇" not in printed({"u": {"u_rr": 1, "u_thth": 1}}, ["r", "th"], roles=roles)


def test_a_complex_term_that_is_only_uncertain_stays():
    assert printed(complex_law(3 + 0j, 1j, 0j), share=0.9, noisy=True) == "u_t = 3 u + i u_xx"


def slope(values, axis):
    waves = 1j * np.fft.fftfreq(16, 1 / 16).reshape([-1 if one == axis else 1 for one in range(values.ndim)])
    return np.fft.ifft(waves * np.fft.fft(values, axis=axis), axis=axis)


def value_of(node, fields, axes):
    """What a tree means, by spectral derivatives of what stands inside them: no product rule is used."""

    def value(one):
        return value_of(one, fields, axes)

    def laplacian(values):
        return sum(slope(slope(values, axis), axis) for axis in range(len(axes)))

    operators = {
        "grad": lambda a: np.array([slope(a, axis) for axis in range(len(axes))]),
        "div": lambda a: sum(slope(part, axis) for axis, part in enumerate(a)),
        "laplacian": laplacian,
        "biharmonic": lambda a: laplacian(laplacian(a)),
        "dot": lambda a, b: (a * b).sum(axis=0),
        "abs": lambda a: np.linalg.norm(a, axis=0) if a.ndim > len(axes) else abs(a),
        "Re": np.real,
        "Im": np.imag,
    }
    match node:
        case tree.Number(number):
            return number
        case tree.Imaginary():
            return 1j
        case tree.Name(name):
            return fields[name]
        case tree.Vector(parts):
            return np.array(list(map(value, parts)))
        case tree.Sum(terms):
            return sum(map(value, terms))
        case tree.Product((first, *rest)):
            return value(first) * (value(tree.Product(tuple(rest))) if rest else 1)
        case tree.Power(base, exponent):
            return value(base) ** exponent
        case tree.Derivative(of, along):
            return slope(value(tree.Derivative(of, along[1:])), axes.index(along[0])) if along else value(of)
        case tree.Apply(operator, arguments):
            return (operators.get(operator) or getattr(np, operator))(*map(value, arguments))


def random_fields(rng, names, axes):
    grid = np.meshgrid(*[POINTS] * len(axes), indexing="ij")
    waves = [sum(rng.uniform(0.1, 0.2) * np.sin(x + rng.uniform(0, 6)) for x in grid) for _ in names]
    return {name: 3 + one + one**2 * (name != "h") for name, one in zip(names, waves, strict=True)}


def term_value(term, fields):
    """A product of derivatives, as `terms` has them."""
    total = 1.0
    for name, orders in term.factors:
        values = 1 / fields["h"] if name == "/h" else fields[name]
        for axis, order in enumerate(orders):
            for _ in range(order):
                values = slope(values, axis)
        total = total * values
    return total


def random_terms(rng, axes):
    """Sums of whole groups, which may overlap; of groups that lack a piece; and of stray terms."""
    every = range(len(axes))

    def symbol(name, *along):
        return Symbol(name, tuple(along.count(axis) for axis in every))

    found = defaultdict(float)
    for _ in range(rng.integers(1, 5)):
        f, g = rng.choice(list("huvw"), 2).tolist()
        a, b, over = symbol(f), symbol(g), Symbol("/h")
        kinds = [
            [Term.of(symbol(f, x, x)) for x in every],
            [Term.of(symbol(f, x, x, y, y)) for x in every for y in every],
            [Term.of(a, b, flux=(x, 2)) for x in every],
            [Term.of(a, symbol(g, x), flux=(x, 1)) for x in every],
            [Term.of(a, symbol("uvw"[x]), flux=(x, 1)) for x in every],
            [Term.of(symbol("uvw"[x]), symbol(f, x)) for x in every],
            [Term.of(a, symbol("uvw"[x], x)) for x in every],
            [Term.of(symbol(f, x), symbol(g, x)) for x in every],
            [Term.of(symbol("u"), symbol("uvw"[x]), over, flux=(x, 1)) for x in every],
            [Term.of(a, a, b)],
        ]
        pieces = Term.sum((1, one) for one in kinds[rng.integers(len(kinds))]).expanded()
        size, outside = round(rng.uniform(-3, 3), 2), [Symbol("nu")] * (rng.random() < 0.2)
        for piece, weight in list(pieces.items())[int(rng.random() < 0.2) :]:
            found[piece.times(*outside)] += size * weight
    return {term: value for term, value in found.items() if abs(value) > 1e-9}


@pytest.mark.parametrize("axes", ["x", "xy", "xyz"])
@pytest.mark.parametrize("share", [1e-7, 1e-3])
def test_the_readable_equation_is_the_same_law(axes, share):
    rng, shortened = np.random.default_rng(len(axes)), 0
    for _ in range(30):
        fields, name = random_fields(rng, "huvw", axes) | {"nu": 0.7}, Notation(axes).term
        terms = {
            term: value * (1 + share * rng.uniform(-1, 1)) for term, value in random_terms(rng, axes).items()
        }
        law = {"h": {name(term): value for term, value in terms.items()}, "u": {}, "v": {}, "w": {}}
        right = readable(model_of(law, axes, share, noisy=share > 1e-5)._record).rates[0].right
        values = [value * term_value(term, fields) for term, value in terms.items()]
        assert np.all(
            abs(value_of(right, fields, axes) - sum(values)) <= 4 * share * sum(map(abs, values)) + 1e-7
        )
        shortened += len(right.terms if isinstance(right, tree.Sum) else [right]) < len(terms)
    assert shortened >= 10


@pytest.mark.parametrize("seed", range(12))
def test_the_complex_equation_is_the_same_law(seed):
    rng, axes = np.random.default_rng(seed), "xy"[: 1 + seed % 2]
    terms = complex_law(*np.round(rng.normal(size=3) + 1j * rng.normal(size=3), 3), axes)
    if broken := seed % 3 == 0:
        terms["Im(u)"][rng.choice(list(terms["Im(u)"]))] *= 1.01
    record, fields = model_of(terms, axes)._record, random_fields(rng, ["Re(u)", "Im(u)"], axes)
    real, imaginary = (
        sum(value * term_value(term, fields) for term, value in one.terms().items())
        for one in record.law.equations.values()
    )
    state = {"u": fields["Re(u)"] + 1j * fields["Im(u)"]}
    rates = [value_of(one.right, state, axes) for one in readable(record).rates]
    np.testing.assert_allclose(rates, [real, imaginary] if broken else [real + 1j * imaginary], atol=1e-7)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("squared", [False, True])
def test_a_formula_reads_as_what_it_computes(shape, squared):
    fields = random_fields(np.random.default_rng(0), "u", "x")
    for a, c in [(1.0, 0.5), (2.0, 1.0), (-0.5, 0.25), (1.5, -1.0)][
        : 3 + (shape not in ("rising", "falling"))
    ]:
        formula = Formula(shape, a, c + 20 * shape.endswith("remainder"), squared=squared)
        model = model_of({"u": {"f": -2}}, functions={"f": Function((Symbol("u", (0,)),), formula)})
        right = readable(model._record).rates[0].right
        np.testing.assert_allclose(value_of(right, fields, "x"), -2 * formula(fields["u"]), rtol=1e-12)


def test_inner_constants_keep_the_digits_that_the_law_needs():
    def line(formula, value, half, own, deviation):
        model = model_of(
            {"u": {"f": (value, half)}}, noisy=True, functions={"f": Function((Symbol("u"),), formula)}
        )
        effects = {"u": np.array([[np.sqrt(1 - own**2) * half / 1.96]]), "f": np.array([[deviation]])}
        record = replace(model._record, scatter={"u": np.array([[own * half / 1.96]])}, effects=effects)
        return readable(record).text()[0]

    assert line(Formula("rising", c=0.50123, free="c"), 0.5988, 0.01, 0.8, 0.004) == "u_t = 0.6 u/(0.5 + u)"
    # Here the factor makes up for the constant, and 2e8 exp(-9000/u) would be another law.
    assert line(Formula("arrhenius", 9043.0, free="a"), 2.3012e8, 5e7, 0.01, 60) == "u_t = 2.3e8 exp(-9043/u)"


@pytest.mark.parametrize(
    ("factors", "unit"),
    [
        ([("kilometres", 2), ("hour", -1)], "km²/h"),
        ([("m s-1", 1), ("seconds", -1), ("ms-1", -1), ("metre", 1)], "m/s"),
        ([("kg m**-3", -1), ("day", -1)], "m³/(day kg)"),
        ([("degC", 1), ("degrees_celsius", -1), ("1", 1)], ""),
        ([("mol/L", -1), ("ms", -1)], "L/(mol ms)"),
        ([("a$$b!", 2)], "(a$$b!)²"),
    ],
)
def test_products_of_units(factors, unit):
    assert unit_product(factors) == unit


def test_coefficients_have_units_where_those_follow():
    terms = {"h": {"h_xx": 0.1, "h*h_x": -9.81, "1": 2, "c*h": 3, "nu*h_xx": 1}, "c": {"c_x": 2, "h_x/h": 1}}
    report = str(model_of(terms, units={"h": "m", "x": "km", "time": "seconds", "nu": "km2 s-1"}))
    rows = re.findall(r"(\S+) +\S+ ± \S+ *(.*)", report)
    units = {"h_xx": "km²/s", "h*h_x": "km/(m s)", "1": "m/s", "c_x": "km/s"}
    assert dict(rows) == units | dict.fromkeys(["c*h", "nu*h_xx", "h_x/h"], "")
    assert "units: h in m, x in km, nu in km2 s-1" in report
    assert "unit" not in str(model_of(terms))


@pytest.mark.parametrize(
    ("interval", "report", "verdict"),
    [
        (0.01, {}, "Good for states like the data's: no warnings, and it predicts held-out snapshots almost"),
        (0.01, {"held_out_error": 0.0234}, "to about 2 %"),
        (0.2, {}, "Some terms are in doubt"),
        (0.01, {"warnings": ["A.", "B."]}, "Use it with care: see the 2 warnings"),
        (0.01, {"warnings": ["A."], "held_out_error": np.inf}, "Do not predict"),
        (0.01, {"held_out_error": None}, "Test it on another run"),
    ],
)
def test_the_equation_and_the_verdict_come_first(interval, report, verdict):
    _, equation, line, *_ = str(model_of({"u": {"u_xx": (0.1, interval)}}, **report)).splitlines()
    assert equation.startswith("  u_t = ") and line.startswith("Verdict") and verdict in line


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("1/sparse", "u_t = -u u_x + nu u_xx"),
        ("1/local", "u_t = (g1(u))_xx + g2(u)"),
        ("1/global", "u_t = RandONet[u]"),
        ("2/capturing", "u_t = -0.5 (u^2)_x"),
        ("2/closure", "u_t = -u u_x + 0.03135 u_xx - F[u]_x"),
        ("2/disc", "u_t = 0.05 ∇²u"),
        ("2/mask", "u_t = 0.02 ∇²u"),
        ("2/formulas", "u_t = sin(2 u) + 0.5 (u_x/(1 + u^2))_x + 0.3 u_x/u + 1e-5 u_xxxxxx"),
        ("2/layers", "u_t = (k(x) u_x)_x"),
        ("2/leapfrog", "u_tt = 1.69 u_xx"),
        ("2/learned-multiplier", "u_t = K1[u]_x"),
        ("2/mean", "u_t = u - 3 u mean(u^2) + 0.05 u_xx"),
        ("2/time", "u_t = 0.5 sin(2.5 t) u_x + 0.02 u_xx + 0.01 t u_xx"),
        ("2/velocity", "v_t = -u·∇v + 0.05 ∇²v - p_y\n  pressure = 100000 + 1000 p"),
    ],
)
def test_saved_models(name, text):
    assert f"\n  {text}" in str(rl.load(FORMATS / f"{name}.nc"))


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_terminal_that_lacks_the_signs_gets_them_spelled_out(encoding, monkeypatch):
    monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    with pytest.raises(SystemExit, match="0"):
        main(["show", str(FORMATS / "2/velocity.nc")])
    print(rl.load(FORMATS / "2/velocity.nc"), flush=True)
    assert stream.buffer.getvalue().count(b"u_t = -u.grad u + 0.05 laplacian u - p_x") == 2
