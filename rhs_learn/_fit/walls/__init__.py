"""Walls once a law is known: `search` tries conditions, on the `evidence` of rates or integrations."""

from rhs_learn._fit.walls.evidence import Evidence, gather_evidence
from rhs_learn._fit.walls.search import WallFit, fit_walls, quiet_seams
