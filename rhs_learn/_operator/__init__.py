"""Operator learning with RandONets: a random branch network, a random trunk network and fitted weights."""

from rhs_learn._operator.branch_map import BranchMap
from rhs_learn._operator.search import candidate_maps, fit_map

__all__ = ["BranchMap", "candidate_maps", "fit_map"]
