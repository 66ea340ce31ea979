"""Scouts: searches for families whose terms cannot be listed beforehand. Write a file, and list it here."""

from rhs_learn._fit.search.scouts.contract import Promises, Scout
from rhs_learn._fit.search.scouts.courses import Courses
from rhs_learn._fit.search.scouts.formulas import Formulas
from rhs_learn._fit.search.scouts.multipliers import Multipliers

SCOUTS: tuple[type[Scout], ...] = (Formulas, Courses, Multipliers)  # asked in this order
