"""The committed outcome of each case, against which a run finds what was lost."""

import json
from pathlib import Path

from atlas.outcome import RIGHT, RIGHT_WARNED, SKIPPED

PATH = Path(__file__).with_name("record.json")


def entry(variant, result):
    return {
        "case": variant.case.name,
        "setting": variant.setting,
        "outcome": result.outcome,
        "terms": result.right_terms,
        "missed": result.missed,
    }


def losses(old, new):
    """What the entry `old` had and `new` lacks. A failure may turn into any other."""
    if old is None or new["outcome"] == SKIPPED:
        return []
    lost = ["the terms"] if old["terms"] and not new["terms"] else []
    if old["outcome"] in (RIGHT, RIGHT_WARNED):
        if new["outcome"] not in (RIGHT, old["outcome"]):
            lost.append(f"was {old['outcome']}")
        lost += [f"the target for {name}" for name in new["missed"] if name not in old["missed"]]
    return lost


def read(path=PATH):
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def update(entries, cases, path=PATH):
    """Merge `entries` into the record and return it. Cases that no longer exist leave it."""
    order = {case.name: index for index, case in enumerate(cases)}
    merged = read(path) | {label: one for label, one in entries.items() if one["outcome"] != SKIPPED}
    labels = [label for label, one in merged.items() if one["case"] in order]
    labels.sort(key=lambda label: (merged[label]["setting"], order[merged[label]["case"]], label))
    lines = [json.dumps({label: merged[label]}, ensure_ascii=False)[1:-1] for label in labels]
    draft = path.with_suffix(".draft")
    draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    draft.replace(path)
    return read(path)
