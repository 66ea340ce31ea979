"""Trust: the doubts about a fitted law, its uncertainty and its report, assembled into a model's record."""

from rhs_learn._fit.trust.record import make_record
