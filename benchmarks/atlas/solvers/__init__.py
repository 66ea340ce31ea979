"""Solvers that write the atlas's data. They share no code with the learner."""
