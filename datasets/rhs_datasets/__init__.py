"""Seeded reference data as xarray Datasets: the RandONet paper's cases, and trajectories of PDEs."""

from rhs_datasets._functions import RandomFunctions, random_functions
from rhs_datasets._paper import PAPER_CASES, paper_case

__all__ = ["PAPER_CASES", "RandomFunctions", "paper_case", "random_functions"]
