"""Rows: snapshots weighed by test functions, as least-squares problems, with some windows held out."""

from rhs_learn._fit.rows.clearing import around_mask
from rhs_learn._fit.rows.design import Columns, Design
from rhs_learn._fit.rows.evaluator import Column, Rate
from rhs_learn._fit.rows.sampling import MANY_RUNS, Plan, Sample, sample_rows
from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.rows.weights import Pilot, Rows, Target
