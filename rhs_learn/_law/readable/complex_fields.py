"""Terms in the real and imaginary parts of fields, as terms in the fields themselves.

The imaginary unit is a factor like any parameter, so coefficients stay real.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

from rhs_learn._law.readable.digits import Measured
from rhs_learn._law.terms import Symbol, Term

IMAGINARY = Symbol("\0i")
CONJUGATE = "\0conj "  # begins the name of a field's conjugate
_CANCELLED = 0.2  # of the sizes of what was added

Terms = Mapping[Term, Measured]


def combined(sides: Sequence[Terms], parts: Mapping[str, Sequence[str]]) -> dict[Term, Measured] | None:
    """A real rate, or the real and imaginary parts of one, in complex fields; None if that is no simpler.

    `parts` are those of each field.
    """
    halves: dict[str, list[tuple[str, complex]]] = {}
    for name, own in parts.items():
        if len(own) > 1:
            halves[own[0]] = [(name, 0.5), (CONJUGATE + name, 0.5)]
            halves[own[1]] = [(name, -0.5j), (CONJUGATE + name, 0.5j)]
    if not halves or any(one.doubtful for side in sides for one in side.values()):
        return None
    shares: dict[Term, list[Measured]] = defaultdict(list)
    for unit, side in zip((1, 1j), sides, strict=False):
        for term, measured in side.items():
            for new, weight in _substituted(term, halves).items():
                for piece, real in (
                    (new, (unit * weight).real),
                    (new.times(IMAGINARY), (unit * weight).imag),
                ):
                    shares[piece] += [measured.times(real)] if real else []
    found = {term: whole for term, own in shares.items() if (whole := _added(own))}
    monomials = {tuple(one for one in term.factors if one != IMAGINARY) for term in found}
    names = [[one.name for one in factors] for factors in monomials]
    paired = all(
        sum(one.startswith(CONJUGATE) for one in own) <= sum(len(parts.get(one, ())) > 1 for one in own)
        for own in names
    )
    return found if found and paired and len(monomials) <= max(map(len, sides)) else None


def _added(shares: Sequence[Measured]) -> Measured | None:
    """Their sum, unless they cancel: a sum that is merely uncertain stays."""
    value, half, slack = (math.fsum(one[column] for one in shares) for column in range(3))
    sizes, reach = sum(abs(one.value) for one in shares), sum(one.reach for one in shares)
    if abs(value) <= min(reach, _CANCELLED * sizes):
        return None
    return Measured(value, half, slack, min(one.leeway for one in shares))


def _substituted(term: Term, halves: Mapping[str, Sequence[tuple[str, complex]]]) -> dict[Term, complex]:
    found: dict[Term, complex] = defaultdict(complex)
    for choice in product(*(halves.get(one.name, [(one.name, 1)]) for one in term.factors)):
        factors = (one._replace(name=name) for one, (name, _) in zip(term.factors, choice, strict=True))
        found[Term.of(*factors, flux=term.flux)] += math.prod(weight for _, weight in choice)
    return found
