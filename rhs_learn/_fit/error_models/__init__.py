"""Error models: what separates the data from an exact solution. To add one, write a file and list it here."""

from dataclasses import replace

from rhs_learn._fit.error_models.contract import ErrorModel, Glimpse
from rhs_learn._fit.error_models.correlated import Correlated
from rhs_learn._fit.error_models.exact import Exact
from rhs_learn._fit.error_models.forced import Forced
from rhs_learn._fit.error_models.rounded import Rounded
from rhs_learn._fit.error_models.white import White

# The first that recognises the data holds.
ERROR_MODELS: tuple[type[ErrorModel], ...] = (Forced, Correlated, Rounded, White, Exact)


def recognise_errors(glimpse: Glimpse) -> ErrorModel:
    errors = next(found for model in ERROR_MODELS if (found := model.recognise(glimpse)))
    return replace(errors, damage=glimpse.damage)
