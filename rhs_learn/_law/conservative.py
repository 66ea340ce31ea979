"""Finding the fluxes in a law: which terms are one, and which multiplied-out terms add up to one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace

import numpy as np

from rhs_learn._law.law import Block, Equation, Law
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import Multiplier, Transform

_EXACT = 1e-9


def is_captured(part: Term | Block, law: Law) -> bool:
    """Whether it is the first derivative of a flux that depends on values at one point alone."""
    flux = (part.carrier if isinstance(part, Block) else part).flux
    return flux is not None and flux[1] == 1 and all(_is_pointwise(one, law) for one in part.symbols)


def as_fluxes(terms: Mapping[Term, float], law: Law, tolerance: float = _EXACT) -> dict[Term, float]:
    """The terms with those that the product rule makes of a flux, such as h*u_x + u*h_x, put together.

    Their coefficients may miss that rule by the share `tolerance`.
    """
    found: dict[Term, float] = defaultdict(float, terms)
    for flux in dict.fromkeys(filter(None, (_flux_of(term, law) for term in terms))):
        pieces = flux.expanded()
        shares = np.array([terms.get(piece, np.nan) / count for piece, count in pieces.items()])
        if shares.size and np.ptp(shares) <= tolerance * abs(shares.mean()):
            found[flux] += float(shares.mean())
            for piece in pieces:
                del found[piece]
    return dict(found)


def in_flux_form(law: Law, tolerance: float) -> Law:
    """The same law for integrating: all its closed-form terms are fixed, as `as_fluxes` gives them."""

    def changed(one: Equation) -> Equation:
        blocks = dict(one.blocks())
        forces = [part for part in one.parts if isinstance(part, Term) and part.force]  # they name the flow
        weights = np.concatenate([np.zeros(len(forces)), *blocks.values()])
        return Equation((*forces, *blocks), weights, as_fluxes(one.terms(), law, tolerance))

    return replace(law, equations={name: changed(one) for name, one in law.equations.items()})


def transport(law: Law) -> Iterator[tuple[str, Term | Block]]:
    """Each equation's parts that are of first order in the fields, and so move them."""
    for name, equation in law.equations.items():
        parts: list[Term | Block] = [*equation.terms(), *(block for block, _ in equation.blocks())]
        for part in parts:
            term = part.carrier if isinstance(part, Block) else part
            if not isinstance(part, Multiplier) and any(
                _order(piece, law.equations) == 1 for _, piece in term.pieces()
            ):
                yield name, part


def _order(term: Term, fields: Container[str]) -> int:
    return (term.flux[1] if term.flux else 0) + sum(one.order for one in term.factors if one.name in fields)


def _is_pointwise(symbol: Symbol, law: Law) -> bool:
    if function := law.functions.get(symbol.name):
        return not isinstance(function, Transform) and all(_is_pointwise(one, law) for one in function.inputs)
    return not symbol.order


def _flux_of(term: Term, law: Law) -> Term | None:
    """The one product whose derivative holds this term, if the product rule can tell."""
    slopes = [one for one in term.factors if one.order]
    if term.flux or len(slopes) != 1 or slopes[0].order != 1 or slopes[0].name not in law.equations:
        return None
    (name, orders), rest = slopes[0], [one for one in term.factors if not one.order]
    if any(one.name in law.opaque or (one.name[0] == "/" and one.name not in law.functions) for one in rest):
        return None
    if (over := Symbol(f"/{name}")) in rest:
        rest.remove(over)
    else:
        rest.append(Symbol(name, (0,) * len(orders)))
    flux = Term.of(*rest, flux=(orders.index(1), 1))
    return flux if term in flux.expanded() else None
