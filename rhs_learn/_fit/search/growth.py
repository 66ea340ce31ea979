"""Letting the residual lead: fit the plain terms, then grow only the families that it points to."""

from collections.abc import Sequence

from rhs_learn._budget import SEARCHING, SHARPENING, affording, cuts, optional
from rhs_learn._fit.families import learned
from rhs_learn._fit.rows import Sample
from rhs_learn._fit.search import variants
from rhs_learn._fit.search.candidate import ranked
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._fit.search.promise import promise
from rhs_learn._fit.search.scouts import SCOUTS, Promises, Scout
from rhs_learn._fit.search.shortlist import Shortlist
from rhs_learn._fit.search.sifting import FEW_FIELDS
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes

_SOMETHING = 1e-3  # of a term: a lesser promise is round-off
_EFFORT = 1e11  # multiplications, or several seconds, since the last short law that fitted closely
_IN_VAIN = 3  # families that may fail their promise, before those that promise less are given up


def plain_search(sample: Sample, survey: Survey, wishes: Wishes) -> Shortlist | None:
    """The shortlist that rates give among the plain terms. A global model needs none."""
    if wishes.method == "global":
        return None
    wishes.progress("Selecting terms", 0.1)
    return Shortlist(LawSearch(sample, survey, wishes))


def widened(found: Shortlist | None, survey: Survey) -> Shortlist | None:
    # Where snapshots are rare, the residual is mostly the rates' own error until trajectories are fitted.
    if found and not survey.rare:
        follow(found)
    return found


def follow(found: Shortlist, kinds: Sequence[type[Scout]] = SCOUTS) -> None:
    """Grow until nothing is left to explain, or no family promises to."""
    with optional("the search beyond the plain terms", SEARCHING), affording(effort_for(found)) as effort:
        _grow(found, kinds)
    if cuts() or effort.left < 0:  # a trial that was stopped may have left other constants
        found.laws.adopt(found.best.law.functions)
    if found.laws.wishes.method == "local":
        with optional("putting learned functions in place of terms", SHARPENING):
            _promote(found)


def effort_for(found: Shortlist) -> float:
    """Where data hold no law, ever longer imitations of one would go on gaining."""
    return _EFFORT * max(1.0, len(found.laws.targets) / FEW_FIELDS)


def _grow(found: Shortlist, kinds: Sequence[type[Scout]]) -> None:
    laws, scouts, failures = found.laws, [kind(found) for kind in kinds], 0
    _discover(found)
    first, plain = found.best, list(found.grown)
    while found.waiting and not found.complete and failures < _IN_VAIN:
        found.report("Weighing families of terms")
        promises, before = _promises(found, scouts), found.best
        if not any(one.gain > _SOMETHING for one in promises.values()):
            break
        family = max(promises, key=lambda one: promises[one].gain)
        if not any(scout.grows(family, promises) for scout in scouts):
            found.grow(family, promises[family].blocks)
        failures += found.best is before
    # A long law that leaves nothing but noise may only imitate the functions that it was preferred to.
    imitating = found.best is not first and not (found.best.short or found.best.left_over)
    if imitating and learned.FAMILY in found.waiting:
        hope = promise(laws, learned.FAMILY, plain, first)
        if hope.gain > _SOMETHING:
            found.grow(learned.FAMILY, hope.blocks, plain)
    for scout in scouts:
        scout.shorten()


def _promote(found: Shortlist) -> None:
    laws, groups = found.laws, {group[0]: group for group in found.groups}
    by_scheme = {one.law.scheme: one for one in groups[ranked(list(groups))[0]]}
    found.groups = [variants.regularised(laws, [variants.promoted(laws, one) for one in by_scheme.values()])]


def _discover(found: Shortlist) -> None:
    """Grow the families that see their own signs in the data."""
    for family in [one for one in found.waiting if one.discover]:
        if found.complete or not found.laws.discover(family):
            found.waiting.remove(family)
        elif found.grow(family, ()) and family not in found.grown:
            # Rows discount the very places that it explains, so its law leads whatever they say.
            found.best = found.pilot = found.groups[-1][0]
            found.grown.append(family)


def _promises(found: Shortlist, scouts: Sequence[Scout]) -> Promises:
    """Learned functions are dear to score, so a closed form that promises much spares them that."""
    later = {family for scout in scouts for family in scout.own}
    promises: Promises = {}
    for family in [one for one in found.waiting if not (found.laws.blocks[one] or one in later)]:
        promises[family] = found.promise(family)
        if found.best.noisy and promises[family].decisive and not family.cost:
            return promises  # it would leave nothing but noise
    for scout in scouts:
        scout.score(promises)
    if not any(one.decisive for one in promises.values()):
        promises |= {one: found.promise(one) for one in found.waiting if one not in promises}
    return promises
