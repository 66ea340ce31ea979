"""``rhs-learn demo``: the whole way from snapshots to a judged trajectory, through the public interface."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_output, write_netcdf
from rhs_learn._cli.flags import option
from rhs_learn._cli.terminal import progress, report, sections
from rhs_learn._errors import DataError, IntegrationError

if TYPE_CHECKING:
    import xarray as xr

    from rhs_learn import Model

_TRAINING_RUNS = 3
_FILES = {
    "training": "training.nc",
    "model": "model.nc",
    "truth": "unseen.nc",
    "prediction": "prediction.nc",
    "figure": "comparison.png",
}


def demo(
    output: Annotated[
        str, option("The folder to fill. By default rhs-learn-demo.", "--output", "-o", metavar="FOLDER")
    ] = "rhs-learn-demo",
    as_json: flags.Json = False,
) -> None:
    """Learn Burgers' equation, and test it on an unseen run."""
    folder = Path(output).expanduser()
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Give the name of a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    paths = {role: str(check_output(folder / name)) for role, name in _FILES.items()}

    with progress("Solving Burgers' equation") as tell:
        import rhs_learn as rl
        from rhs_datasets import trajectories

        runs = trajectories("burgers", runs=_TRAINING_RUNS + 1)
        truth = runs.isel(run=-1, drop=True)
        write_netcdf(runs.isel(run=slice(-1)), paths["training"])
        write_netcdf(truth, paths["truth"])

        model = rl.fit(paths["training"], progress=tell)
        model.save(paths["model"])

        tell("Integrating an unseen initial state", None)
        prediction = _integrate(model, truth)
        write_netcdf(prediction, paths["prediction"])

        tell("Drawing", None)
        error = rl.compare(prediction, truth).attrs["relative_l2"]
        rl.plot_comparison(prediction, truth, path=paths["figure"])

    outcome = {
        "True law": [runs.attrs["comment"]],
        "Unseen run": [f"relative L2 error {error:.2e}, integrated by scipy.integrate.solve_ivp"],
        "Wrote": list(paths.values()),
    }
    values = {"relative_l2": error, "files": paths, "model": model.summary()}
    report(values, f"{model}\n\n{sections(outcome)}", as_json)


def _integrate(model: Model, truth: xr.Dataset) -> xr.Dataset:
    from scipy.integrate import solve_ivp

    first, times = truth.isel(time=0), truth["time"].values
    rhs = model.rhs(first)
    span = (times[0], times[-1])
    solution = solve_ivp(rhs, span, rhs.pack(first), "Radau", times, jac=rhs.jac, rtol=1e-9, atol=1e-11)
    prediction = rhs.unpack(solution.y).assign_coords(time=solution.t)
    if not solution.success:
        raise IntegrationError(f"solve_ivp failed: {solution.message}", float(solution.t[-1]), prediction)
    return prediction
