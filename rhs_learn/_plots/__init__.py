"""Pictures of a prediction beside the truth."""

from rhs_learn._plots.comparison import animate, plot_comparison
from rhs_learn._plots.curves import plot_error, plot_profiles
from rhs_learn._plots.statistics import plot_statistics

__all__ = ["animate", "plot_comparison", "plot_error", "plot_profiles", "plot_statistics"]
