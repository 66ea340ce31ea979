"""Finding how a law varies in time: a periodogram of what it leaves over, and the like for other courses.

`columns` gives one field's rows under any course, `scan` chooses among the courses, and `offering` makes
families of those that any field shows.
"""

from rhs_learn._fit.search.timing.offering import timed_families
