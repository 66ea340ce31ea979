"""Seeded reference data as xarray Datasets: the RandONet paper's cases, and trajectories of PDEs."""

from rhs_datasets._families import BOUNDARIES, TRAJECTORY_SETS
from rhs_datasets._functions import RandomFunctions, random_functions
from rhs_datasets._paper import PAPER_CASES, paper_case
from rhs_datasets._trajectories import trajectories

__all__ = [
    "BOUNDARIES",
    "PAPER_CASES",
    "TRAJECTORY_SETS",
    "RandomFunctions",
    "paper_case",
    "random_functions",
    "trajectories",
]
