"""What a model shows of itself: the equation, the figures and the notebook forms."""

import re

import numpy as np
import pytest

import rhs_learn as rl


def test_the_full_equation_is_the_integrated_one(kind):
    case = kind("sparse")
    u, step = case.first.u.values, 2 * np.pi / 32
    ahead, behind = np.roll(u, -1), np.roll(u, 1)
    values = {"u": u, "u_x": (ahead - behind) / (2 * step), "u_xx": (ahead - 2 * u + behind) / step**2}
    equation = (
        case.model.summary()["equations"][0][len("u_t = ") :].replace("+ ", "").replace("- ", "-").split()
    )
    printed = dict(zip(equation[1::2], map(float, equation[::2]), strict=True))
    assert printed == pytest.approx(case.model.terms["u"], rel=1e-11)
    assert "centred differences of order 2" in str(case.model)
    rate = sum(c * np.prod([values[one] for one in term.split("*")], axis=0) for term, c in printed.items())
    rhs = case.model.rhs(case.first)
    np.testing.assert_allclose(rhs(0.0, rhs.pack(case.first)), rate, atol=1e-11)


def test_flux_forms_are_expanded_in_the_terms(kind):
    terms = kind("flux_between_walls").model.terms
    assert terms == {"u": pytest.approx({"u*u_x^2": 0.3, "u^2*u_xx": 0.15}, rel=1e-5)}


def test_the_drawn_functions_are_the_true_ones(kind, tmp_path):
    figure = kind("local").model.plot_coefficients(tmp_path / "functions.png")
    curves = {axes.get_title().split(": ")[1]: axes.lines[0].get_data() for axes in figure.axes if axes.lines}
    truths = {
        "source": lambda u: np.sin(2 * u),
        "coefficient of u_xx": lambda u: 0.2 + np.tanh(u) / 10,
    }
    assert curves.keys() == truths.keys()
    for title, (u, values) in curves.items():
        np.testing.assert_allclose(values, truths[title](u), atol=1e-4)
    assert (tmp_path / "functions.png").read_bytes().startswith(b"\x89PNG")


def test_latex(linear):
    assert re.search(
        r"\\partial_t u &= -0\.[45]\d*\\,\{u_\{x\}\} \+ 0\.[01]\d*\\,\{u_\{xx\}\}", linear._repr_latex_()
    )


@pytest.mark.parametrize("name", ["<script>a</script>", r"$\input{a}$", "[bold]a[/bold]", "a\x1b[2Jb", "θ 2"])
def test_names_stay_text(transport, tmp_path, name):
    axis = name + "x"
    data = transport(np.arange(32) * np.pi / 16).rename(u=name, x=axis)
    rl.fit(data).save(tmp_path / "model.nc")
    model = rl.load(tmp_path / "model.nc")
    assert model.terms == {name: pytest.approx({f"{name}_{axis}": -0.5, f"{name}_{axis}{axis}": 0.1})}
    assert "<script" not in model._repr_html_()
    assert not re.search(r"\\input|[$<\x1b]", model._repr_latex_()[2:-2])
    assert "\x1b" not in str(model)
    model.plot_coefficients().canvas.draw()
    np.testing.assert_allclose(model.simulate(data.isel(time=0), data.time)[name], data[name], atol=1e-6)
