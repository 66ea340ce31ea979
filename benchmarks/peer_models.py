"""Each peer as a list of settings and a way to fit them, and the search that all of them get."""

import io
import os
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from itertools import product

import numpy as np
from measure import clock, timed
from peer_equations import THRESHOLDS, integrate, plain_sindy, weak_sindy
from truth import relative_error

FORMS = {"plain": plain_sindy, "weak": weak_sindy, "wide weak": partial(weak_sindy, reach=0.15)}
RANKS = (4, 8, 16, 32)
SEARCH_STEPS, FINAL_STEPS = 500, 5000  # of the DeepONet's optimiser


@dataclass(frozen=True, eq=False)
class Fitted:
    """`predict` maps a run to the trajectory (times, points) from its first snapshot."""

    predict: Callable
    terms: dict | None = None


def pysindy(runs, final):
    library = cache(lambda form, degree: FORMS[form](runs, degree))

    found = {}

    def fit(form, degree, threshold):
        terms = library(form, degree)(threshold)
        # Many settings give the same equation, which the search need integrate only once.
        key = frozenset((name, f"{value:.9g}") for name, value in terms.items())
        return found.setdefault(key, Fitted(partial(integrate, terms), {"u": terms}))

    return fit


def opinf(runs, final):
    import opinf

    states = [run.u.values.T for run in runs]
    basis = opinf.basis.PODBasis(max(RANKS)).fit(np.hstack(states))

    def fit(form, operators, rank, ridge):
        vectors, solver = basis.entries[:, :rank], opinf.lstsq.L2Solver(ridge)
        reduced = [vectors.T @ one for one in states]
        if form == "discrete":
            model = opinf.models.DiscreteModel(operators, solver)
            pairs = [(one[:, :-1], one[:, 1:]) for one in reduced]
        else:
            model = opinf.models.ContinuousModel(operators, solver)
            step = float(runs[0].time[1] - runs[0].time[0])
            pairs = [opinf.ddt.ddt_uniform(one, step, order=6) for one in reduced]
            pairs = list(zip(reduced, pairs, strict=True))
        model.fit(*map(np.hstack, zip(*pairs, strict=True)))

        def predict(run):
            span = run.sizes["time"] if form == "discrete" else run.time.values
            options = {} if form == "discrete" else {"rtol": 1e-8, "atol": 1e-10, "method": "DOP853"}
            return (vectors @ model.predict(vectors.T @ run.u.values[0], span, **options)).T

        return Fitted(predict)

    return fit


def pydmd(runs, final):
    from pydmd import DMD

    before, after = (np.hstack([run.u.values[part].T for run in runs]) for part in (np.s_[:-1], np.s_[1:]))

    def fit(rank, total):
        dmd = DMD(svd_rank=rank, tlsq_rank=rank * total, exact=True).fit(before, after)

        def predict(run):
            amplitudes = np.linalg.lstsq(dmd.modes, run.u.values[0])[0]
            return ((dmd.eigs ** np.arange(run.sizes["time"])[:, None] * amplitudes) @ dmd.modes.T).real

        return Fitted(predict)

    return fit


def deepxde(runs, final):
    """A DeepONet from a state to the next `horizon` snapshots, applied again to its own last one."""
    import deepxde as dde

    u = np.array([run.u.values for run in runs], np.float32)
    scale, points = u.std(), u.shape[-1]
    angles = 2 * np.pi * np.arange(points) / points

    class Batches(dde.data.TripleCartesianProd):
        """Batches of samples and of points. DeepXDE 1.15 fails to index the outputs when given both."""

        def train_next_batch(self, batch_size):
            samples, places = self.branch_sampler.get_next(batch_size), self.trunk_sampler.get_next(192)
            return (self.train_x[0][samples], self.train_x[1][places]), self.train_y[np.ix_(samples, places)]

    def fit(horizon, rate):
        horizon = min(horizon, u.shape[1] - 1)
        windows = np.lib.stride_tricks.sliding_window_view(u / scale, horizon + 1, axis=1)
        windows = windows.swapaxes(2, 3).reshape(-1, horizon + 1, points)
        lag, angle = (one.ravel() for one in np.meshgrid(np.linspace(0, 1, horizon), angles, indexing="ij"))
        waves = [wave(n * angle) for n in (1, 2, 3) for wave in (np.cos, np.sin)]
        trunk = np.stack([lag, *waves], -1).astype(np.float32)
        inputs, outputs = windows[:, 0], windows[:, 1:].reshape(len(windows), -1)
        dde.config.set_random_seed(0)
        data = Batches((inputs, trunk), outputs, (inputs[:1], trunk), outputs[:1])
        net = dde.nn.DeepONetCartesianProd([points, 64, 64, 64], [7, 64, 64, 64], "tanh", "Glorot normal")
        model, steps = dde.Model(data, net), FINAL_STEPS if final else SEARCH_STEPS
        model.compile("adam", lr=rate, decay=("cosine", steps, 0.01 * rate), verbose=0)
        model.train(steps, batch_size=min(64, len(inputs)), display_every=steps, verbose=0)

        def predict(run):
            states = [(run.u.values[0] / scale).astype(np.float32)]
            while len(states) < run.sizes["time"]:
                states.extend(model.predict((states[-1][None], trunk)).reshape(horizon, points))
            return scale * np.array(states[: run.sizes["time"]])

        return Fitted(predict)

    return fit


# By package: the function that prepares for training runs, and the values to try for each setting.
PEERS = {
    "pysindy": (pysindy, {"form": FORMS, "degree": (2, 3), "threshold": THRESHOLDS}),
    "opinf": (
        opinf,
        {
            "form": ("discrete", "continuous"),
            "operators": ("A", "cAH"),
            "rank": RANKS,
            "ridge": (1e-8, 1e-3, 1),
        },
    ),
    "pydmd": (pydmd, {"rank": (4, 6, 8, 12, 16, 24, 32), "total": (False, True)}),
    "deepxde": (deepxde, {"horizon": (10, 50), "rate": (1e-3, 1e-2)}),
}


def error_on(fitted, runs):
    """The relative L2 error over all the runs; infinite if an integration stops early."""
    with np.errstate(all="ignore"):
        predictions = [fitted.predict(run) for run in runs]
    if any(one.shape != run.u.shape for one, run in zip(predictions, runs, strict=True)):
        return np.inf
    return relative_error(np.array(predictions), np.array([run.u.values for run in runs]))


def tuned(package, train, test):
    """Search on held-out training data and refit: the settings, terms, test error and both times."""
    os.environ["DDE_BACKEND"] = "pytorch"
    with redirect_stderr(io.StringIO()):
        import_module(package)
    warnings.simplefilter("ignore")
    prepare, values = PEERS[package]
    start = clock()
    if len(train) > 1:
        cut = -max(2, len(train) // 40)
        fitting, held_out = train[:cut], train[cut:]
    else:
        cut = 4 * train[0].sizes["time"] // 5
        fitting, held_out = ([train[0].isel(time=part)] for part in (slice(cut), slice(cut, None)))
    fit = prepare(fitting, final=False)
    score = cache(partial(error_on, runs=held_out))
    best = min(product(*values.values()), key=lambda settings: score(fit(*settings)))
    fitted, last = timed(lambda: prepare(train, final=True)(*best))
    whole = clock() - start
    return dict(zip(values, best, strict=True)), fitted.terms, error_on(fitted, test), whole, last
