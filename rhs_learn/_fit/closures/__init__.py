"""Closures for grids too coarse for an equation.

`contest` decides whether to try one and to keep it. `lessons` holds what it learns from, `setting` settles
its walls and terms, and `symmetries` adds mirror images. `patches` offers features,
 `rates` picks among them by least squares, and `trajectories` refines their weights.
"""

from rhs_learn._fit.closures.contest import Contest, is_averaged
