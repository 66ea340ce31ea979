"""Error models: what separates the data from an exact solution. To add one, write a file and list it here."""

from collections.abc import Mapping, Sequence

from rhs_learn._fit.error_models.contract import ErrorModel
from rhs_learn._fit.error_models.exact import Exact
from rhs_learn._fit.error_models.white import White
from rhs_learn._fit.runs import Values

ERROR_MODELS: tuple[type[ErrorModel], ...] = (White, Exact)  # the first that recognises the data holds


def recognise_errors(stretches: Sequence[Values], spreads: Mapping[str, float]) -> ErrorModel:
    return next(found for model in ERROR_MODELS if (found := model.recognise(stretches, spreads)))
