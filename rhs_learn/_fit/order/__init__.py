"""The order in time. A field of second order gets its velocity as one more field, whose rate the law gives.

`signs` says which fields may need one, `lifting` supplies it, `leapfrog` finds the simulator's steps,
and `choice` decides between the orders.
"""

from rhs_learn._fit.order.choice import in_best_order
from rhs_learn._fit.order.problem import Problem
from rhs_learn._fit.order.signs import is_second_order
