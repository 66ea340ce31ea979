"""``rhs-learn fit``."""

from __future__ import annotations

import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_output, input_paths
from rhs_learn._cli.flags import option
from rhs_learn._cli.show import model_summary
from rhs_learn._cli.terminal import progress, report
from rhs_learn._errors import DataError
from rhs_learn._numbers import positive_number


@dataclass(frozen=True)
class LawFlags:
    """The options of a fit to snapshots."""

    method: Annotated[str | None, option("auto (the default), sparse, local or global.", metavar="KIND")] = (
        None
    )
    boundary: flags.Boundary = None
    geometry: Annotated[
        str | None,
        option("cartesian, polar, cylindrical, spherical or lonlat. By default, inferred.", metavar="KIND"),
    ] = None
    scheme: Annotated[
        str | None,
        option("Fit a conservation law, for this scheme: first-order, limited or weno.", metavar="KIND"),
    ] = None
    known: Annotated[
        flags.Texts,
        option("A term to hold fixed: u_xx=0.1, or with its field, v:u*v=-1. Repeatable.", metavar="TERM"),
    ] = None
    conserve: Annotated[bool, option("Conserve the integral of every field.", "--conserve")] = False
    conserve_only: Annotated[flags.Texts, option("Conserve that of these fields.", metavar="NAMES")] = None
    no_subsample: Annotated[bool, option("Use all the data, however large.", "--no-subsample")] = False
    scheduler: flags.Scheduler = None
    time_limit: Annotated[
        float | None, option("Return the best law found in about this many seconds.", metavar="SECONDS")
    ] = None


def _operator(text: str, metavar: str) -> Any:
    return option(f"Operators: {text}", metavar=metavar)


@dataclass(frozen=True)
class OperatorFlags:
    """The options of a fit to pairs of functions."""

    input_name: Annotated[str | None, _operator("the variable of input functions.", "NAME")] = None
    output_name: Annotated[str | None, _operator("the variable of output functions.", "NAME")] = None
    sample_dim: Annotated[str | None, _operator("the dimension that counts the samples.", "NAME")] = None
    branch: Annotated[str | None, _operator("auto (the default), jl, fourier or polynomial.", "KIND")] = None
    features: Annotated[int | None, _operator("the most branch features. By default 2000.", "N")] = None
    solver: Annotated[str | None, _operator("tikhonov (the default), svd, qr or cod.", "KIND")] = None


def fit(
    files: flags.Sources,
    output: flags.Output,
    *,
    law: LawFlags,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
    reading: flags.Reading,
    operator: OperatorFlags,
) -> None:
    """Learn du/dt from snapshots, or an operator from functions.

    Which of the two follows from the file, or from the options given.
    """
    start = time.monotonic()
    from rhs_learn._operator import holds_function_pairs

    inputs = input_paths(files)
    check_output(output, [*inputs, *reading.files()])
    for_snapshots = flags.given(asdict(law) | asdict(reading))
    if flags.given(asdict(operator)) or (not for_snapshots and holds_function_pairs(inputs[0])):
        flags.refuse(for_snapshots, "with the options for input and output functions")
        model = _fit_operator(inputs, operator, seed)
    else:
        model = _fit_law(inputs, law, seed, reading.options(), start)
    model.save(output)
    report(model_summary(model) | {"output": output}, f"{model}\n\nWrote {output}", as_json)


def _fit_law(
    inputs: Sequence[Path], law: LawFlags, seed: int, reading: Mapping[str, Any], start: float
) -> Any:
    from rhs_learn._fit import fit as fit_snapshots

    if law.conserve_only:
        flags.refuse({"conserve": law.conserve}, "with --conserve-only")
    if (limit := law.time_limit) is not None:  # loading the libraries counts too
        limit = max(positive_number("time_limit", limit) - (time.monotonic() - start), sys.float_info.epsilon)
    with progress("Reading") as tell:
        return fit_snapshots(
            inputs,
            "auto" if law.method is None else law.method,
            seed=seed,
            boundaries=flags.boundaries(law.boundary),
            geometry=law.geometry,
            scheme=law.scheme,
            known=flags.known_terms(law.known),
            conserve=flags.names(law.conserve_only) or law.conserve,
            subsample=not law.no_subsample,
            scheduler=law.scheduler,
            progress=tell,
            time_limit=limit,
            **reading,
        )


def _fit_operator(inputs: Sequence[Path], asked: OperatorFlags, seed: int) -> Any:
    from rhs_learn._cli.function_pairs import only_file
    from rhs_learn._operator import RandONet, open_function_pairs

    settings = flags.given({"branch": asked.branch, "n_features": asked.features, "solver": asked.solver})
    net, path = RandONet(seed=seed, **settings), only_file(inputs)
    with progress("Fitting"):
        pair = open_function_pairs(path, asked.input_name, asked.output_name)
        try:
            return net.fit(*pair, sample_dim=asked.sample_dim)
        except DataError as error:
            raise DataError(f"{path.name}: {error}") from error
