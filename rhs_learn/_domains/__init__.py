"""Domains: the derivatives and walls of a kind of region. To add one, write a file and list it here."""

from rhs_learn._domains.box import Box
from rhs_learn._domains.contract import Domain
from rhs_learn._domains.curved import Curved
from rhs_learn._domains.masked import MaskedBox
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._grid.grid import Grid

DOMAINS: tuple[type[Domain], ...] = (MaskedBox, Curved, Box)  # the first that suits a grid serves it


def domain_of(grid: Grid, scheme: Scheme) -> Domain:
    return next(kind for kind in DOMAINS if kind.suits(grid))(grid, scheme)
