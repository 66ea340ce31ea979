"""What the names and CF attributes of dimensions and variables say about their meaning."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

# Attributes of the coordinates of the reader's output, where they survive selection, arithmetic and NetCDF.
MARK = "snapshot_axis"  # "time" or "space"
FIELDS = "snapshot_fields"  # on the time: the names of the fields, one a line
GAPS = "absent_snapshots"  # on the time: some runs lack some of these times

# Phrases in the notes, by which a comparison learns what reading left out.
DROPPED = "all NaN"
CONSTANT = "never change"
COARSENED = "coarsened_by"  # on a space axis: the factor of the block averages that gave it
POINTS = "domain_points"  # on a space axis: the length at which "periodic" and "cell_centred" hold

DECLARED = 4  # the least `time_rank` of a variable whose type or attributes say that it is a time
TIME_ATTRIBUTES = ("time", "Time", "t", "sim_time")  # where a lone snapshot may state its time

_TIME = re.compile(
    r"t|tt|ts|times?|t_?(array|span|star|vec|vals?|values|grid|out|eval|coords?|coordinate)|xtime|zeit|temps"
    r"|tiempo|tempo|t_(s|sec|seconds|ms|minutes|hours|days|years)|dates?|datetime"
    r"|(sim|simulation|model|ocean|valid|physical|output|solution)_?times?"
    r"|time_?(counter|s|sec|seconds|days|hours|vec|vals?|values|points|coords?|coordinate|array)"
)
_RECORD = re.compile(
    r"n_?t|n?_?(time_?)?steps?|n_?times?|it|iter|iterations?|records?|rec|frames?|snap(shot)?s?|outputs?"
    r"|time.*|t_?(dim|index|idx)|dim_?t"
)
_SUFFIX = (
    r"(_?([cfuvwtghqlsm]|p1|[cfa]{3}|rho|psi|stag|star|dim|grid|vec|vals?|values|pos|index|idx|axis|mid"
    r"|coord(inate)?s?|cent(er|re)s?|faces?|edges?|nodes?|cells?|half|points?|\d))?"
)
_PREFIX = r"(n_?|dim_?|grid_?|pos_?|coord_?)?"
_AXES = (
    re.compile(rf"({_PREFIX}x|xx|xi|i|lon|longitude|rlon|west_east|easting){_SUFFIX}"),
    re.compile(rf"({_PREFIX}y|yy|eta|j|lat|latitude|rlat|south_north|northing){_SUFFIX}"),
    re.compile(rf"({_PREFIX}z|zz|depth|height|altitude|lev|level|plev|layer|bottom_top){_SUFFIX}"),
)
_OTHER_SPACE = re.compile(
    r"r|s|rho|radius|theta|phi|ρ|θ|φ|ϕ|azimuth|colatitude|angle|pos|position|space|distance|length"
    r"|rows?|col(umn)?s?|cells?|nodes?|points?"
)
_LENGTH = re.compile(r"[kcmunµ]?m|(kilo|centi|milli|micro)?met(er|re)s?")
_RUN = re.compile(
    r"(n_?)?(run|member|ens|ensemble|sample|reali[sz]ation|case|batch|traj|trajectory|trajectories|sim"
    r"|simulation|seed|experiment|exp|trial|replicate|replica|ic|initial_condition|number|scenario)s?"
    r"(_?(id|index|idx|number|member))?"
)
_PARAMETER = re.compile(
    r"nu|mu|re|ra|pr|pe|d|kappa|alpha|beta|gamma|lam|lambda|eps|epsilon|viscosity|diffusivity|reynolds"
    r"|param(eter)?s?|amplitude"
)
_COMPONENT = re.compile(r"(n_?)?(comp|component|field|var|variable|species|channel|vector|quantity|tracer)s?")
_METRIC = re.compile(
    r"(d|delta_?|δ)[xyzr](_?[cfguvt]|_[cfa]{3})?|g_?\d\d|hfac.*|mapfac.*|ra[wsz]?|e[123][tuvfw]|x(lat|long).*"
    r"|(.*_)?(area|volume|weights|jacobian|bnds|bounds)|.*mask.*|cell_(width|size)s?"
)
_BOOKKEEPING = re.compile(
    r"(.*_)?(seed|wall_?(time|clock)|wtime|cpu|cputime|elapsed|runtime|duration|n?iter|iterations?|n?steps?"
    r"|timestep|version|restarts?|rank|mpi|pid|job|id|idx|count|counter|timestamp|date|created|creation"
    r"|checksum|run|member|file|chunk|segment|part|cfl|[ar]?tol|tolerance|n?procs?|n?threads|snapshots?"
    r"|frames?|writes?|error|residual|ncalls)(_.*)?"
    r"|(start|end|stop|final|initial|current|first|last|total|max|compute|solver)_?t(ime)?|t(ime)?_?"
    r"(0|1|start|end|stop|final|max|min)|d[txyz]|n_?[txyz]?|m[xyz]|index|number|set_number|hist_hi|mype"
    r"|pe_[xyz]ind|resolution|n_?(points|cells|grid)|jul(day|yr)|gmt|(output|save)_(interval|every)"
    r"|l[xyz]|[xyz]_?(min|max)|domain_.*|(ic|init|initial)_.*|.*_(ic|init|initial)"
)


def _plain(name: Hashable) -> str:
    return re.sub(r"[\s-]+", "_", str(name).strip().lower())


def _text(attrs: Mapping[Any, Any], key: str) -> str:
    value = attrs.get(key)
    return value.strip().lower() if isinstance(value, str) else ""


def time_rank(name: Hashable, attrs: Mapping[Any, Any], kind: str = "f") -> int:
    """How surely a variable, of this dtype kind, is the time: 0 for not at all."""
    if _text(attrs, "axis") in ("x", "y", "z") or _text(attrs, MARK) == "space":
        return 0
    declared = (
        "time" in (_text(attrs, "standard_name"), _text(attrs, MARK))
        or _text(attrs, "axis") == "t"
        or " since " in _text(attrs, "units")
        or kind in "Mm"
    )
    plain = _plain(name)
    named = _TIME.fullmatch(plain) or _text(attrs, "long_name") in ("time", "simulation time", "model time")
    return DECLARED * declared + 2 * bool(named) + (plain == "time")


def is_record(name: Hashable) -> bool:
    """Whether a dimension's name says that it counts snapshots."""
    return bool(_RECORD.fullmatch(_plain(name)) or _TIME.fullmatch(_plain(name)))


def axis_number(name: Hashable, attrs: Mapping[Any, Any]) -> int | None:
    """0, 1 or 2 for an x, y or z axis."""
    if (letter := _text(attrs, "axis")) in ("x", "y", "z"):
        return "xyz".index(letter)
    units, standard = _text(attrs, "units"), _text(attrs, "standard_name")
    if re.fullmatch(r"degrees?_?e(ast)?", units) or standard.endswith(("longitude", "x_coordinate")):
        return 0
    if re.fullmatch(r"degrees?_?n(orth)?", units) or standard.endswith(("latitude", "y_coordinate")):
        return 1
    if _text(attrs, "positive") in ("up", "down"):
        return 2
    if numbered := re.fullmatch(r"x_?([123])[vf]?", _plain(name)):
        return int(numbered[1]) - 1
    return next((number for number, axis in enumerate(_AXES) if axis.fullmatch(_plain(name))), None)


def is_space(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a dimension is known to lie in space."""
    return bool(
        axis_number(name, attrs) is not None
        or _text(attrs, MARK) == "space"
        or _OTHER_SPACE.fullmatch(_plain(name))
        or _LENGTH.fullmatch(_text(attrs, "units"))
    )


def is_position(name: Hashable) -> bool:
    """Whether a name is a form of x, y or z. A depth or an eta may well be data."""
    return axis_number(name, {}) is not None and bool(re.match("(grid_?|coord_?|pos_?)?[xyz]", _plain(name)))


def coordinate_dim(name: str) -> str | None:
    """The dimension of which a bare array of this name is the coordinate."""
    if time_rank(name, {}) and name != "T":
        return "time"
    if is_position(name):
        return "xyz"[axis_number(name, {}) or 0]
    return name if re.fullmatch("lon(gitude)?|lat(itude)?", name, re.I) else None


def is_angular(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a coordinate is a longitude or a latitude."""
    units = _text(attrs, "units")
    named = re.fullmatch(rf"r?(lon|lat|longitude|latitude){_SUFFIX}", _plain(name))
    return bool(
        re.fullmatch(r"degrees?_?(e|n|east|north)", units)
        or _text(attrs, "standard_name").endswith(("longitude", "latitude"))
        or (named and not _LENGTH.fullmatch(units))
    )


def is_run(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a dimension counts the members of an ensemble."""
    declared = _text(attrs, "standard_name") == "realization" or _text(attrs, "axis") == "e"
    return declared or bool(_RUN.fullmatch(_plain(name)))


def is_parameter(name: Hashable) -> bool:
    """Whether a name is a usual one for a coefficient of an equation."""
    return bool(_PARAMETER.fullmatch(_plain(name)))


def is_component(name: Hashable) -> bool:
    """Whether a dimension lists the fields of a system."""
    return bool(_COMPONENT.fullmatch(_plain(name)))


def is_metric(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable describes the grid, or flags its points."""
    flags = "flag_values" in attrs or "flag_masks" in attrs
    return flags or is_angular(name, attrs) or bool(_METRIC.fullmatch(_plain(name)))


def is_bookkeeping(name: Hashable) -> bool:
    """Whether a number describes the computation rather than the equation."""
    plain = _plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", str(name)))
    return any(pattern.fullmatch(plain) for pattern in (_BOOKKEEPING, _TIME, _RUN))


def is_rate_of(name: Hashable, field: Hashable) -> bool:
    """Whether `name` is a usual spelling of the time derivative of `field`."""
    stem = re.escape(str(field))
    spellings = rf"d_?{stem}_?dt|ddt[_(]{stem}\)?|{stem}_(t|dt|rate|rhs|tend|tendency)|{stem}_?dot|rhs_{stem}"
    return bool(re.fullmatch(spellings, str(name)))


def is_diagnostic_of(name: Hashable, field: Hashable) -> bool:
    """Whether `name` is a usual spelling of a reference solution for `field`, its error or its mean."""
    kinds = "exact|analytic(al)?|true|ref(erence)?|err(or)?|residual|mean|avg"
    return bool(
        re.fullmatch(rf"{re.escape(str(field))}_?({kinds})|({kinds})(_{re.escape(str(field))})?", str(name))
    )


def natural_order(name: object) -> list[tuple[int, str]]:
    """A sort key under which 'out_9' comes before 'out_10'."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d{1,30})", str(name))
    ]
