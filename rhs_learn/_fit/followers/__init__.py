"""Saved fields that have no law of their own, since they follow from the others at each time."""

from rhs_learn._fit.followers.finding import set_followers_aside
from rhs_learn._fit.followers.stating import with_followers
