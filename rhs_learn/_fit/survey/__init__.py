"""The survey: what the snapshots show before any law is known."""

from rhs_learn._fit.survey.boundaries import read_boundaries
from rhs_learn._fit.survey.geometry import with_geometry
from rhs_learn._fit.survey.measures import Survey, survey
