"""Opening a saved model of either kind."""

from __future__ import annotations

from typing import Any

from rhs_learn._atomic import PathLike
from rhs_learn._errors import DataError
from rhs_learn._law.functions import Library, named_functions
from rhs_learn._model import Model
from rhs_learn._model.record import Record
from rhs_learn._model_file import read_model
from rhs_learn._operator import RandONet
from rhs_learn._process import keeping_filters


@keeping_filters()
def load(path: PathLike, *, library: Library | None = None) -> Any:
    """Open a file written by `Model.save` or `RandONet.save`, and return that model.

    A model file holds no code, so a model whose equation uses functions of your own needs the same
    `library` that it was fitted with. They are checked against values stored in the file.
    """
    kind, content = read_model(path)
    functions = named_functions(library)
    try:
        if kind == "randonet":
            return RandONet._from_content(content)
        return Model(Record.from_content(content, functions, str(path)))
    except DataError:
        raise
    except (LookupError, ArithmeticError, TypeError, ValueError, AttributeError, MemoryError) as error:
        raise DataError(f"{path} is damaged ({error!r}). Copy it again, or fit the model again.") from error
