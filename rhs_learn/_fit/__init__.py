"""Fitting: from snapshots to a model.

`survey` and `boundaries` read the data, and `sampling` splits them. `weak_form`, `segments` and `design` make
rows, on which `proposer` finds candidate laws through `selection`. `contest` integrates these over held-out
windows, `final` refits the winner on everything, and `outcome` assembles the model with its trust report.
"""

from rhs_learn._fit.driver import fit

__all__ = ["fit"]
