"""Fitting: from snapshots to a model.

`survey` and `boundaries` read the data; `sampling` splits it; `weak_form`, `segments` and `design` make
rows; `proposer` finds candidate laws through `selection`; `contest` integrates them over held-out windows,
`readings` under more than one reading of the boundaries if need be; and
`outcome` refits the winner on everything and writes its trust report.
"""

from rhs_learn._fit.driver import fit

__all__ = ["fit"]
