"""Refinement: where rates leave error that integration can remove, fit the trajectories themselves.

`shooting` integrates windows with their sensitivities, `descent` is Gauss-Newton on their misfit, `selection`
adds and drops terms under it, and `stage` decides when all that is worth its cost.
"""

from rhs_learn._fit.refine.descent import fitted_numbers
from rhs_learn._fit.refine.stage import final_constants, final_rows, refine
from rhs_learn._fit.refine.windows import pick_windows
