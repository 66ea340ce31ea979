"""Draw the README's figure: a flow learned from one noisy run of its vorticity, beside the truth."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from truth import with_noise

import rhs_learn as rl
from rhs_datasets import trajectories

PICTURE = Path(__file__).parents[1] / "docs" / "flow.png"
NOISE, TIMES = 0.1, [0, 4, 8, 12]


def run(seed, **options):
    return trajectories("navier-stokes", 1, seed, nu=0.005, points=128, **options).isel(run=0, drop=True)


def draw(training, truth, prediction, errors):
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(1, 4.05), wspace=0.04)
    reach = float(abs(truth.omega).max())

    def show(axes, state, **texts):
        omega = state.omega.transpose("y", "x")
        axes.imshow(omega, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", interpolation="none")
        axes.set(xticks=[], yticks=[], **texts)

    left.suptitle("The training run", weight="bold")
    for axes, index in zip(left.subplots(2), (0, -1), strict=True):
        state = training.isel(time=index)
        show(axes, state, xlabel=f"t = {state.time:g}")
    right.suptitle("A start that the fit never saw", weight="bold")
    panels = right.subplots(2, len(TIMES))
    for (above, below), time, error in zip(panels.T, TIMES, errors, strict=True):
        show(above, truth.sel(time=time), xlabel=f"t = {time}")
        show(below, prediction.sel(time=time), xlabel=f"error {100 * error:.2f} %" if time else "given")
    for axes, name in zip(panels[:, 0], ("truth", "learned law"), strict=True):
        axes.set_ylabel(name, size="large")
    return figure


def main():
    training, truth = with_noise(run(0), NOISE), run(1, times=TIMES)
    model = rl.fit(training)
    prediction = model.simulate(truth.isel(time=0), truth.time)
    errors = rl.compare(prediction, truth)["relative_l2"].values.ravel()
    print(model, f"Relative L2 errors at the times {TIMES}: {np.round(errors, 5)}", sep="\n")
    picture = io.BytesIO()
    draw(training, truth, prediction, errors).savefig(picture, dpi=100)
    # A palette makes the file a third of the size.
    Image.open(picture).convert("RGB").quantize(256).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
