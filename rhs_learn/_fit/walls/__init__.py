"""Walls once a law is known: `search` tries `conditions`, which a `probe` judges on a run's `evidence`."""

from rhs_learn._fit.walls.evidence import (
    Evidence,
    gather_evidence,
    givens_of,
    relative_noise,
    with_held_nodes,
)
from rhs_learn._fit.walls.probe import COAST
from rhs_learn._fit.walls.search import (
    WallFit,
    first_walls,
    fit_walls,
    quiet_seams,
    replay_notes,
    unreached_note,
)
