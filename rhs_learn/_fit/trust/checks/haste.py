"""Doubts that come from the time limit."""

from collections.abc import Iterator

from rhs_learn._fit.trust.checks.contract import Fit


def cut_short(fit: Fit) -> Iterator[str]:
    if cuts := fit.cuts():
        yield (
            f"The time limit cut short: {'; '.join(cuts)}. This is the best law that was judged in time, and "
            "any other doubt may be due to that. Raise time_limit= (--time-limit), or leave it out."
        )
