"""The atlas: small simulations of the kinds that people bring, as a scoreboard for the default fit.

cases, solvers ─▶ cache ─▶ variants ─▶ trial (in a process of its own) ─▶ outcome ─▶ record, report
"""
