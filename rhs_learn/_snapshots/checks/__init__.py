"""Judging runs by their values: `values` looks at one run, and `roles` at all of them together.

A check takes runs and returns them, with a note of whatever it changed, or raises a `DataError` that gives
the remedy. `reading` calls the checks in order.
"""
