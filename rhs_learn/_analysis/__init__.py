"""Steady states, eigenvalues and branches of any `System`. Nothing here knows of laws, grids or labels."""
