"""Pictures of a prediction beside the truth, and of steady states."""

from rhs_learn._plots.branch import plot_branch
from rhs_learn._plots.comparison import animate, plot_comparison
from rhs_learn._plots.curves import plot_error, plot_profiles
from rhs_learn._plots.statistics import plot_statistics

__all__ = ["animate", "plot_branch", "plot_comparison", "plot_error", "plot_profiles", "plot_statistics"]
