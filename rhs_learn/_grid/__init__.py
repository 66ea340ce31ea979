"""Rectilinear grids, their boundaries, and derivatives on them."""
