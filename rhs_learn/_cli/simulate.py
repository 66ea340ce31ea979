"""``rhs-learn simulate``."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_output, input_paths, report_written, write_netcdf, write_table
from rhs_learn._cli.flags import option
from rhs_learn._cli.simulation_flags import SimulationFlags
from rhs_learn._cli.terminal import progress


def simulate(
    model_file: flags.ModelFile,
    like: Annotated[
        list[str],
        option(
            "The file, or quoted pattern, that gives the first snapshot, the times, the parameters and any "
            "forcing; for an operator, the input functions. Repeatable.",
            metavar="FILE",
        ),
    ],
    output: flags.Output,
    *,
    asked: SimulationFlags,
    as_json: flags.Json = False,
    reading: flags.Reading,
) -> None:
    """Integrate a model from a file's first snapshot."""
    from rhs_learn._cli.function_pairs import only_file, predict_outputs
    from rhs_learn._cli.trajectories import integrate_like
    from rhs_learn._load import load
    from rhs_learn._operator import RandONet

    sources = input_paths(like)
    check_output(output, [model_file, *sources, *reading.files()])
    model = load(model_file)
    if isinstance(model, RandONet):
        flags.refuse(asdict(asked) | asdict(reading), f"with {model_file}: an operator is not integrated")
        result = predict_outputs(model, only_file(sources))
    else:
        with progress("Reading") as tell:
            result = integrate_like(model, sources, asked, reading.options(), tell)
    if Path(output).suffix.lower() == ".csv" and set(result.dims) <= {"run", "time"}:
        write_table(result, output, [model_file, *sources])
    else:
        write_netcdf(result, output, [model_file, *sources])
    report_written(result, output, as_json)
