"""PySINDy beside the default fit, on the cases of the atlas that its libraries can express."""

from sindy.scores import tables

__all__ = ["tables"]
