"""``run.py atlas``: choose the cases, fit them, and hold the outcomes against the record."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from statistics import median

from tables import Row, number, paste, show

import rhs_learn as rl
from atlas import record, report
from atlas.cases import CASES
from atlas.outcome import SKIPPED, TOO_SLOW
from atlas.trial import trials
from atlas.variants import variants


def run(options, page):
    """Print the results, and return a row for each, which has missed its target if something was lost."""
    wanted = [text.lower() for text in options.only]
    cases = [one for one in CASES if any(text in f"atlas {one.kind}: {one.name}".lower() for text in wanted)]
    chosen = variants(cases, options.noise, options.draws or 1, options.units)
    if not chosen:
        return []
    width = max(len(variant.label) for variant in chosen)
    print(f"\nThe atlas, with {Path(rl.__file__).parent}\n\n{report.line(report.HEADER, width)}", flush=True)

    expected, entries, results, rows = record.read(), {}, [], []
    for variant, result in _drawn(chosen, options):
        entries[variant.label] = record.entry(variant, result)
        lost = record.losses(expected.get(variant.label), entries[variant.label])
        print(report.describe(variant, result, lost, width, options.verbose), flush=True)
        rows.append(Row(variant.label, missed=bool(lost), skipped=result.outcome == SKIPPED))
        results.append(_plain(variant, result, lost))
        if options.json:
            options.json.write_text(json.dumps(results, indent=1, ensure_ascii=False), encoding="utf-8")

    conditions = f"Threads: {options.threads} each for BLAS and Numba. Times: CPU."
    if options.write:
        entries = record.update(entries, CASES)
    table = report.summary(entries, CASES)
    counted = show(table, [""], conditions)
    if options.write:
        paste(page, table, counted, conditions)
    if seconds := [one["seconds"] for one in results if one["seconds"] is not None]:
        print(f"\nThe median of the {len(seconds)} fits that ended took {number(median(seconds), 's')}.")
    for row in rows:
        if row.missed:
            print(f"LOST: {row.line}")
    return rows


def _drawn(chosen, options):
    """The first draws, and then the others of all that did not run out of time."""
    ended = set()
    for variant, result in trials([one for one in chosen if not one.draw], options.time_limit, options.jobs):
        if result.stopped == TOO_SLOW:
            ended.add((variant.case.name, variant.setting))
        yield variant, result
    later = [one for one in chosen if one.draw and (one.case.name, one.setting) not in ended]
    yield from trials(sorted(later, key=lambda one: one.draw), options.time_limit, options.jobs)


def _plain(variant, result, lost):
    """One result for JSON, which has no infinity: the error of a run that blew up is null."""
    figures = asdict(result)
    del figures["stopped"]
    if result.error is not None and not math.isfinite(result.error):
        figures["error"] = None
    names = {"label": variant.label, "case": variant.case.name, "kind": variant.case.kind}
    setting = {"noise": variant.noise, "draw": variant.draw, "units": variant.units}
    return names | setting | {"outcome": result.outcome, "lost": lost} | figures
