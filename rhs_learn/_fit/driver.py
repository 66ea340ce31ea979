"""The public `fit`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rhs_learn._budget import OutOfTime, spending
from rhs_learn._errors import DataError
from rhs_learn._fit.runs import make_runs
from rhs_learn._fit.stages import learn
from rhs_learn._fit.survey import with_geometry
from rhs_learn._fit.wishes import Wishes, conserved_fields
from rhs_learn._grid.requests import Boundaries, parse_boundaries
from rhs_learn._law.capturing import parse_scheme
from rhs_learn._law.functions import Library
from rhs_learn._least_squares.blas import threads_for_lapack
from rhs_learn._model.model import Model, warn_of
from rhs_learn._model.quantities import field_parts
from rhs_learn._numbers import positive_number, whole_number
from rhs_learn._parallel import Scheduler, connected
from rhs_learn._process import keeping_filters, one_blas_thread
from rhs_learn._snapshots import open_runs, source_paths

METHODS = ("auto", "sparse", "local", "global")


@keeping_filters()
def fit(
    data: Any,
    method: str = "auto",
    *,
    seed: int = 0,
    boundaries: Boundaries | None = None,
    geometry: str | None = None,
    scheme: str | None = None,
    known: Mapping[str, Any] | None = None,
    library: Library | None = None,
    conserve: bool | str | Sequence[str] = False,
    subsample: bool = True,
    scheduler: Scheduler = None,
    progress: Callable[[str, float], None] | None = None,
    time_limit: float | None = None,
    **reading: Any,
) -> Model:
    """Learn du/dt = L[u] from snapshots.

    Every setting is chosen from the data, by integrating windows that were held out; the winner is then
    fitted again on everything.

    Parameters
    ----------
    data : path, glob, xarray object, pandas.DataFrame, array, dict of arrays, or a list of these
        One run or several, which may differ in their times and grids. A path names a file or a folder of
        files; `open_snapshots` reads them all.
    method : {"auto", "sparse", "local", "global"}
        A short equation, a local RandONet, the paper's global RandONet, or the simplest of these that
        predicts as well as any.
    seed : int
        Fixes the random features and every other random choice.
    boundaries : str, pair of str or mapping, optional
        Conditions in place of inferred ones: "periodic", "dirichlet", "neumann", "robin", "driven" or "open",
        optionally with values and a place, as in "dirichlet=300@face". A pair sets the low and the high end;
        a mapping sets them by axis ("x"), field ("u") or both ("u.x"), and for the edge of a mask ("mask").
    geometry : {"cartesian", "polar", "cylindrical", "spherical", "lonlat"}, optional
        The coordinates. By default the axes' names and attributes suggest them, and the data decide.
    scheme : str, optional
        Fit a conservation law, to be integrated by "first-order", "limited", "weno" or "minmod/hll" finite
        volumes. By default the data decide whether it is one, and which scheme matches them.
    known : mapping, optional
        Terms to hold fixed, shaped like `Model.terms`. Only the rest is learned.
    library : mapping of names to functions, optional
        More candidate terms, whose arguments name their inputs: ``{"sat": lambda u, u_x: u_x / (1 + u**2)}``.
    conserve : bool, str or list of str
        The fields (True: all) whose integral may change only through the walls.
    subsample : bool
        Whether the final fit may use a spread of the snapshots and points when the data are large.
    scheduler : distributed.Client or str, optional
        A Dask client or a scheduler's address, for the final fit and for fitting trajectories. Dask-backed
        data use Dask's default for the final fit.
    progress : callable, optional
        Called with a description of the stage and an estimate of the share done, several times a second.
    time_limit : float, optional
        Seconds by the wall clock, kept within a fifth. If they run short, the model is the best that was
        judged in time, and a warning says what was cut.
    **reading
        Options of `open_snapshots`.

    Raises
    ------
    DataError
        If the data or an option cannot be used, or `time_limit` passes before any law is judged.

    Warns
    -----
    TrustWarning
        For each reason not to trust the model. The reasons stay in `Model.warnings`.
    """
    if method not in METHODS:
        raise DataError(f"method={method!r} is unknown. Use one of {', '.join(METHODS)}.")
    seed = whole_number("seed", seed, 0)
    if "boundary" in reading:
        raise TypeError("unknown option 'boundary'; fit calls it 'boundaries'")
    if scheme is not None:
        parse_scheme(scheme)
    limit = None if time_limit is None else positive_number("time_limit", time_limit)
    # The local fits' matrices are too small to gain from BLAS threads, which only contend with the kernels.
    with (
        spending(limit, progress) as budget,
        connected(scheduler) as client,
        threads_for_lapack() if method == "global" else one_blas_thread(),
    ):
        budget.announce("Reading", 0.0)
        datasets = open_runs(data, **reading)
        runs, parts = with_geometry(make_runs(datasets), geometry), field_parts(datasets[0])
        requests = parse_boundaries(boundaries, parts, runs[0].grid.names)
        if any(request.signal is not None for request in requests.walls.values()):
            raise DataError("boundaries: a fit reads a moving wall from the data. Say 'driven' for that end.")
        if conserve and not runs[0].grid.axes:
            raise DataError("conserve: with no space axis a field has no integral to keep. Leave it out.")
        wishes = Wishes(
            method,
            requests,
            known,
            library,
            conserved_fields(conserve, parts),
            seed,
            budget.announce,
            scheme,
            client,
        )
        try:
            record = learn(runs, wishes, subsample)
        except OutOfTime:
            raise DataError(
                f"{runs[0].data.attrs['source']}: the time limit passed while {budget.stage.lower()}, before "
                "any law was judged. Raise time_limit= (--time-limit) several times over, or fit less of the "
                "data with trim= (--trim) or fields= (--fields)."
            ) from None
    model = Model(record, [path for one in datasets for path in source_paths(one)])
    warn_of(model.warnings)
    return model
