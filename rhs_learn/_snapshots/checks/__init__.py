"""Judging runs by their values: `values` looks at one run, and `roles` at all of them together.

`values` calls on `fills`. `roles` calls on `impostors`, which knows copies, `residue` and stored rates, the
last by the `relations` among the variables in an `excerpt` of the run; and with no space axis, `series`.

A check takes runs and returns them, with a note of whatever it changed, or raises a `DataError` that gives
the remedy. `reading` calls the checks in order.
"""
