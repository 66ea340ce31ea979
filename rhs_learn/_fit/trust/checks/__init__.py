"""Trust checks, in the order in which their causes are reported. To add one, write it and list it here."""

from rhs_learn._fit.trust.checks import ambiguity, closure, coarse_grid, data, haste, prediction, timing
from rhs_learn._fit.trust.checks.contract import Check, Fit

CHECKS: tuple[Check, ...] = (
    haste.cut_short,
    data.rare_snapshots,
    data.jumps,
    data.drowned_fields,
    data.few_runs,
    data.few_values,
    closure.contradicted,
    closure.unexplained,
    closure.unconserved,
    closure.uncoupled,
    closure.overgrown,
    closure.memorised,
    coarse_grid.lone_run,
    timing.imitated,
    timing.unseen_shape,
    ambiguity.mere_translation,
    data.sparse_sweep,
    data.untested_axes,
    prediction.ill_posed,
    ambiguity.indistinct,
    timing.mean_or_time,
    ambiguity.unclear_walls,
    prediction.poor,
    coarse_grid.unbounded,
    prediction.unexplained_walls,
    prediction.unrepeatable,
    data.angular_axes,
)
