"""``rhs-learn show``."""

from __future__ import annotations

from typing import Annotated, Any

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_picture
from rhs_learn._cli.flags import option
from rhs_learn._cli.terminal import report
from rhs_learn._errors import DataError


def show(
    model_file: flags.ModelFile,
    latex: Annotated[bool, option("Print the equation as LaTeX.", "--latex")] = False,
    py_pde: Annotated[bool, option("Print the equation as Python for py-pde.", "--py-pde")] = False,
    plot: Annotated[str | None, option("Draw the coefficient functions.", metavar="PICTURE")] = None,
    as_json: flags.Json = False,
) -> None:
    """Print a model's equation, and how far to trust it."""
    from rhs_learn._load import load
    from rhs_learn._model.export import to_py_pde
    from rhs_learn._operator import RandONet

    check_picture(plot, [model_file])
    model = load(model_file)
    summary, text = model_summary(model), str(model)
    if isinstance(model, RandONet):
        asked = {"latex": latex, "py_pde": py_pde, "plot": plot}
        flags.refuse(asked, f"with {model_file}: an operator has no equation")
    if latex:
        flags.refuse({"py_pde": py_pde}, "beside LaTeX: ask for one at a time")
        if (formula := model._repr_latex_()) is None:
            raise DataError(f"{model_file}: a global model has no equation. Fit with --method sparse.")
        summary["latex"] = text = formula.strip("$")
    if py_pde:
        try:
            summary["py_pde"], text = to_py_pde(model._record)
        except DataError as error:
            raise DataError(f"{model_file}: {error}") from error
    if plot is not None:
        model.plot_coefficients(plot)
    report(summary, text, as_json)


def model_summary(model: Any) -> dict[str, Any]:
    """Either kind of model in plain values. Both have "method", "terms" and "held_out_error"."""
    from rhs_learn._operator import RandONet

    if not isinstance(model, RandONet):
        return model.summary()
    return {
        "method": "operator",
        "terms": None,
        "held_out_error": model.held_out_error,
        "settings": model.settings,
        "description": model._summary(),
    }
