"""Where a scout has a say in the search. By default it has none."""

from collections.abc import Sequence

from rhs_learn._fit.families import Family
from rhs_learn._fit.search.promise import Promise
from rhs_learn._fit.search.shortlist import Shortlist

Promises = dict[Family, Promise]


class Scout:
    """`own` holds the waiting families that only it may score early."""

    own: Sequence[Family] = ()

    def __init__(self, found: Shortlist) -> None:
        self.found, self.laws = found, found.laws

    def score(self, promises: Promises) -> None:
        """Add to the promises of the closed forms, before any learned function is scored."""

    def grows(self, family: Family, promises: Promises) -> bool:
        """Grow the most promising family in a way of its own, and say whether it did."""
        return False

    def shorten(self) -> None:
        """Once growth has ended, try its terms in place of those that may only imitate them."""
