"""The judge: each candidate gets its walls, is integrated over the held-out windows, and has one score."""

from rhs_learn._fit.judge.hearings import judge
from rhs_learn._fit.judge.refit import Refit, refit
from rhs_learn._fit.judge.trials import Ruling, Trial
