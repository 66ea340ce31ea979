import numpy as np
import pytest

from rhs_learn import DataError
from rhs_learn._law.functions import checked_call
from rhs_learn._law.law import Function
from rhs_learn._law.terms import FORMULA, Symbol


def test_only_the_user_is_blamed_for_a_function_that_overflows():
    function, values = Function((Symbol("u"),), np.exp), [np.array([1.0, 1e3])]
    with pytest.raises(DataError, match="library: 'grow' is not finite"):
        checked_call("grow", function, values)
    assert not checked_call(f"{FORMULA}3", function, values).any()
