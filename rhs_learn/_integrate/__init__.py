"""Integration in time: the choice of method, and stepping with bounded work."""
