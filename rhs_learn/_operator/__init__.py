"""Operator learning with RandONets: a random branch network, a random trunk network and fitted weights."""

from rhs_learn._operator.branch_map import BranchMap
from rhs_learn._operator.files import holds_function_pairs, open_function_pairs
from rhs_learn._operator.randonet import RandONet
from rhs_learn._operator.search import candidate_maps, fit_map

__all__ = [
    "BranchMap",
    "RandONet",
    "candidate_maps",
    "fit_map",
    "holds_function_pairs",
    "open_function_pairs",
]
