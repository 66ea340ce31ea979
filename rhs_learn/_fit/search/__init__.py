"""The search: from rows to a shortlist of candidate laws.

`equations` searches for one field's equation, and `laws` for all fields' under each derivative scheme.
`growth` lets each family's `promise` decide whether it joins the `shortlist`, and asks the `scouts` for terms
with constants to fit. `whole_state` fits the global model.
"""

from rhs_learn._fit.search.candidate import Candidate, ranked, shortlisted, strictest
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.growth import effort_for, follow, plain_search, widened
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._fit.search.shortlist import Shortlist
