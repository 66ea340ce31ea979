"""Reference solvers. They share no code with the learner that they judge."""

from rhs_solvers._forced import antiderivative, pendulum

__all__ = ["antiderivative", "pendulum"]
