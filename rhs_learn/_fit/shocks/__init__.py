"""Conservation laws, whose solutions may jump.

`balances` makes rows that hold across jumps, and `fluxes` searches them. `hearing` brings the law before the
judge, with the walls from `ends` and the scheme from `schemes`. `choice` weighs it against a smooth law.
"""

from rhs_learn._fit.shocks.choice import across_jumps
