"""One default fit to a variant of a case, and its trajectory from the unseen start."""

import inspect
import time
import traceback
import warnings
from functools import partial

import numpy as np
from measure import peak_memory
from tables import Unavailable
from truth import coefficient_error, right_terms

import rhs_learn as rl
from atlas.cache import FOLDER, data_of
from atlas.outcome import CRASHED, REFUSED, SKIPPED, TOO_SLOW, Result, spread_error
from atlas.processes import allow, each_in_a_process, ran_out

TIME_LIMIT = 60


def trials(variants, time_limit=None, jobs=1, folder=FOLDER):
    """Yield each variant with its `Result`. The fit and the simulation each have `time_limit` of CPU time."""
    # Generating has processes of its own, so that it counts towards no fit's memory.
    cases = {variant.case.name: variant.case for variant in variants}
    for _ in each_in_a_process(partial(_generate, folder=folder), cases.values(), jobs):
        pass
    stages = partial(_stages, time_limit=time_limit, folder=folder)
    for variant, result, status in each_in_a_process(stages, variants, jobs):
        result = result or Result()
        if ran_out(status):
            result.stopped = TOO_SLOW
            result.message = f"The {'fit' if result.method is None else 'simulation'} ran out of time."
        elif status:
            result.stopped, result.message = CRASHED, f"The process ended with status {status}."
        yield variant, result


def _generate(case, folder):
    try:
        data_of(case, folder)
    except Exception as error:  # The case's trial meets it again, and reports it.
        yield str(error)


def _stages(variant, time_limit, folder):
    """Yield the result as it grows, so that a process that is ended leaves what it had measured."""
    case, result = variant.case, Result()
    time_limit = time_limit or max(TIME_LIMIT, case.seconds or 0)
    try:
        train, unseen, limit = data_of(case, folder)
        train, unseen = variant.prepare(train, unseen)
        result.limit = variant.limit(limit)
        yield result
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rl.TrustWarning)
            allow(time_limit)
            model = _fit(variant, train, result)
            yield result
            allow(time_limit)
            result.error = _error(case, model, unseen, result)
        doubts = [str(one.message) for one in caught if issubclass(one.category, rl.TrustWarning)]
        result.warnings = list(dict.fromkeys(result.warnings + doubts))
    except Unavailable as reason:
        result.stopped, result.message = SKIPPED, str(reason)
    except rl.DataError as error:
        result.stopped, result.message = REFUSED, str(error)
    except Exception:
        result.stopped, result.message = CRASHED, traceback.format_exc()
    allow(0)
    yield result


def _fit(variant, train, result):
    case = variant.case
    options = {name for one in (rl.fit, rl.open_snapshots) for name in inspect.signature(one).parameters}
    if unknown := set(case.reading) - options:
        raise rl.DataError(f"There is no option {', '.join(sorted(unknown))}.")
    start = time.process_time()
    try:
        model = rl.fit(train, **case.reading)
    finally:
        result.seconds, result.gigabytes = time.process_time() - start, peak_memory()
    result.method, result.warnings = model.method, model.warnings
    equations = model.summary()["equations"]
    result.equations = list(equations.values() if isinstance(equations, dict) else equations)
    if case.terms:
        result.right_terms = set(model.terms or ()) >= set(case.terms) and right_terms(
            model.terms, case.terms
        )
        if not variant.units:
            result.coefficient_error = coefficient_error(model.terms, case.terms)
    # The targets are stated for the data as the case has them.
    targets = {
        "time": (result.seconds, case.seconds),
        "memory": (result.gigabytes, case.gigabytes),
        "coefficients": (result.coefficient_error, None if variant.units else case.coefficient_limit),
    }
    if not variant.noise:
        result.missed = [name for name, (value, target) in targets.items() if target and not value <= target]
        if case.closed_form and model.terms is None:
            result.missed.append("closed form")
    return model


def _error(case, model, unseen, result):
    state = unseen.drop_vars(case.given).isel(time=0 if case.first == 1 else slice(case.first))
    options = {"forcing": {name: unseen[name] for name in case.given}} if case.given else {}
    if case.edges:
        options["boundaries"] = unseen
    try:
        prediction = model.simulate(state, unseen.time, **options)
    except rl.IntegrationError as error:
        result.message = str(error)
        return np.inf
    # A saved rate belongs to the state, but not to the result.
    return spread_error(prediction, unseen, [name for name in case.fields(unseen) if not name.endswith("_t")])
