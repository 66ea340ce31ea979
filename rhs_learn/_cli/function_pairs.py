"""Describing, predicting and judging files of input and output functions."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._cli.files import outline
from rhs_learn._cli.terminal import sections
from rhs_learn._errors import DataError
from rhs_learn._operator import RandONet, open_function_pairs
from rhs_learn._operator.arrays import real_array
from rhs_learn._operator.files import _functions, _opened

# Attributes of a prediction: its variable, and how many leading dimensions count its samples.
_OUTPUT, _SAMPLES = "operator_output", "operator_sample_dims"


def only_file(paths: Sequence[Path]) -> Path:
    if len(paths) > 1:
        raise DataError(
            f"Input and output functions are read from one file, not {len(paths)}. "
            "Join the files along their samples, for example with xarray.concat."
        )
    return paths[0]


def describe_pairs(path: Path) -> tuple[dict[str, Any], str]:
    """The report of `inspect`, as values and as text."""
    with _opened(path) as data:
        functions = {name: data[name] for name in _functions(data)}
    roles, obstacle = {}, None
    try:
        roles = {
            one.name: role for role, one in zip(("input", "output"), open_function_pairs(path), strict=True)
        }
    except DataError as error:
        obstacle = str(error)
    variables = {name: {"sizes": dict(one.sizes), "role": roles.get(name)} for name, one in functions.items()}
    lines = {
        "Source": [f"{path.name}: input and output functions, for fitting an operator"],
        **{role.capitalize(): [outline(name, functions[str(name)])] for name, role in roles.items()},
        "Variables": [outline(name, one) for name, one in functions.items() if name not in roles],
        "Cannot fit": [obstacle] if obstacle else [],
    }
    values = {"kind": "functions", "source": path.name, "variables": variables, "obstacle": obstacle}
    return values, sections(lines)


def predict_outputs(net: RandONet, path: Path) -> xr.Dataset:
    """The outputs for the file's inputs: at the points of its own outputs, if it has any."""
    labels = net._labels
    source = (labels and labels.input.name) or "input"
    target = str((labels and labels.output.name) or "output")
    with _opened(path) as data:
        others = [name for name in _functions(data) if name != target]
        if source not in data.data_vars and len(others) != 1:
            raise DataError(f"{path.name} has no variable {source!r}, the model's input. Rename it.")
        inputs = data[source if source in data.data_vars else others[0]].load()
        positions = labels.positions if labels and target in data.data_vars else ()
        points = {name: data[name].load() for name in positions if name in data[target].coords}
    if labels and all(one.variable.equals(labels.output[name].variable) for name, one in points.items()):
        points = {}
    try:
        outputs = net.predict(inputs, points or None)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from error
    sensors = labels.input.ndim if labels else len(net._require_fit().input_shape)
    return outputs.to_dataset(name=target).assign_attrs({_OUTPUT: target, _SAMPLES: inputs.ndim - sensors})


def is_operator_prediction(path: Path) -> bool:
    """Whether `predict_outputs` made this file."""
    try:
        with _opened(path) as data:
            return _OUTPUT in data.attrs
    except DataError:
        return False


def compare_outputs(prediction: Path, truth: Path) -> tuple[dict[str, Any], str]:
    """The report of `compare`, in the measures of the RandONet paper, as values and as text."""
    with _opened(prediction) as predicted, _opened(truth) as known:
        name, batch = predicted.attrs[_OUTPUT], int(predicted.attrs[_SAMPLES])
        if name not in known.data_vars:
            raise DataError(f"{truth.name} has no variable {name!r} to compare with. Check the file.")
        ours, theirs = predicted[name].load(), known[name].load()
    shared = [key for key in ours.coords if key in theirs.coords]
    if dict(ours.sizes) != dict(theirs.sizes) or not all(
        ours[key].variable.broadcast_equals(theirs[key].variable) for key in shared
    ):
        raise DataError(
            f"{prediction.name} has {outline(name, ours)}, at other samples or points than {truth.name}, "
            f"which has {outline(name, theirs)}. Predict with --like {truth.name}."
        )
    true = real_array(f"{truth.name}: {name!r}", theirs.transpose(*ours.dims))
    error = real_array(f"{prediction.name}: {name!r}", ours) - true
    per_sample = np.linalg.norm(error.reshape(*error.shape[:batch], -1), axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = {"relative_l2": np.linalg.norm(error) / np.linalg.norm(true), "mse": np.mean(error**2)}
    values |= {f"l2_p{share}": np.percentile(per_sample, share) for share in (5, 50, 95)}
    lines = {
        "Relative L2 error": ["{relative_l2:.3e}".format_map(values)],
        "Mean squared error": ["{mse:.3e}".format_map(values)],
        "L2 error per sample": [
            "{l2_p5:.3e} (5 %), {l2_p50:.3e} (median), {l2_p95:.3e} (95 %)".format_map(values)
        ],
    }
    return values, sections(lines)
