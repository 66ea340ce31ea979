"""Least squares without normal equations."""
