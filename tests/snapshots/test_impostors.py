"""Copies, residue and stored rates are known by their values; fields that only resemble them stay."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl

X = np.arange(80) * 2 * np.pi / 80
TIMES = np.linspace(0, 1.2, 49)


def d(u, order=1, axis=-1):
    k = np.fft.fftfreq(u.shape[axis], 1 / u.shape[axis]).reshape(-1, *[1] * (-1 - axis))
    result = np.fft.ifft((1j * k) ** order * np.fft.fft(u, axis=axis), axis=axis)
    return result if np.iscomplexobj(u) else result.real


def laplacian(u):
    return d(u, 2) + d(u, 2, -2)


def start(seed, modes=4, plane=False):
    rng = np.random.default_rng([seed, 5])
    x, y = np.meshgrid(X[::2], X[::2], indexing="ij") if plane else (X, 0)
    waves = [(k, rng.integers(-2, 3)) for k in range(1, modes + 1)]
    return sum(rng.uniform(0.3, 0.8) / k * np.cos(k * x + m * y + rng.uniform(0, 7)) for k, m in waves)


def solved(law, *starts, times=TIMES):
    """The fields and their true rates, each with the shape (fields, times, *points)."""
    first = np.array(starts)

    def rate(_, y):
        return np.ravel(law(*y.reshape(first.shape)))

    states = solve_ivp(rate, times[[0, -1]], first.ravel(), t_eval=times, rtol=1e-7, atol=1e-9).y.T
    both = np.array([states, [rate(0, state) for state in states]])
    return np.moveaxis(both.reshape(2, times.size, *first.shape), 2, 1)


def labelled(times=TIMES, noise=0.0, **fields):
    rng, ndim = np.random.default_rng(3), next(iter(fields.values())).ndim
    coords = {"time": times} | ({"x": X} if ndim == 2 else {"x": X[::2], "y": X[::2]})
    noisy = {name: u + noise * u.std() * rng.normal(size=u.shape) for name, u in fields.items()}
    return xr.Dataset({name: (list(coords), u) for name, u in noisy.items()}, coords)


def fields_of(data, **options):
    return list(rl.open_snapshots(data, **options).data_vars)


FIRST_ORDER = {
    "burgers": (lambda u: 0.15 * d(u, 2) - u * d(u), [start(0)]),
    "reaction": (lambda u: 0.05 * d(u, 2) + 2 * u - 3 * u**3, [start(1)]),
    "porous": (lambda u: 0.04 * d(u**2, 2), [2 + start(2)]),
    "sine": (lambda u: 0.1 * d(u, 2) + np.sin(2 * u), [start(3)]),
    "one mode": (lambda u: 0.7 * d(u, 2), [np.sin(X)]),
    "schrodinger": (lambda u: 0.1j * d(u, 2) + 1j * abs(u) ** 2 * u, [start(4) + 1j * start(5)]),
    "system": (
        lambda u, v: (0.1 * d(u, 2) - u * v**2 + 0.3 * (1 - u), 0.05 * d(v, 2) + u * v**2 - v),
        [1 + 0.5 * start(6), 1 + 0.5 * start(7)],
    ),
    "plane": (lambda u: 0.1 * laplacian(u) - u * d(u) + u - u**3, [start(8, 3, plane=True)]),
}
SECOND_ORDER = {
    "wave": (lambda u, v: (v, 1.7 * d(u, 2)), [start(0), start(1)]),
    "from rest": (lambda u, v: (v, 0.8 * d(u, 2)), [start(2, 3), 0 * X]),
    "standing": (lambda u, v: (v, 0.5 * d(u, 2)), [np.sin(X), 0 * X]),
    "two modes": (lambda u, v: (v, 0.6 * d(u, 2)), [start(8, 2), start(9, 2)]),
    "slow": (lambda u, v: (v, 0.02 * d(u, 2)), [start(3, 3), 0.2 * start(4, 3)]),
    "damped": (lambda u, v: (v, d(u, 2) - 2 * v), [start(5), start(6)]),
    "sine-gordon": (lambda u, v: (v, d(u, 2) - np.sin(u)), [2 * start(7), 0 * X]),
    "plane": (lambda u, v: (v, laplacian(u)), [start(1, 3, plane=True), start(2, 3, plane=True)]),
}


@pytest.mark.parametrize("kind", FIRST_ORDER)
def test_a_stored_rate_is_left_out(kind):
    law, starts = FIRST_ORDER[kind]
    states, rates = solved(law, *starts)
    fields = dict(zip("uv", states, strict=False))
    for noise in (0, 0.01):
        data = labelled(noise=noise, **dict(zip("ab", rates, strict=False)), **fields)
        assert fields_of(data) == list(fields), noise


@pytest.mark.parametrize("kind", SECOND_ORDER)
def test_the_velocity_of_a_wave_stays(kind):
    law, starts = SECOND_ORDER[kind]
    (u, v), _ = solved(law, *starts)
    for noise, name in [(0, "u_t"), (0, "v"), (0.01, "dudt"), (0.05, "u_t")]:
        assert fields_of(labelled(noise=noise, u=u, **{name: v})) == ["u", name], (noise, name)


@pytest.fixture(scope="module")
def burgers():
    (u,), (rate,) = solved(FIRST_ORDER["burgers"][0], start(11))
    return u, rate


def test_rates_as_people_compute_them(burgers):
    u, rate = burgers
    noisy = labelled(noise=0.002, u=u).u.values
    forward = np.diff(u, axis=0, append=2 * u[-1:] - u[-2:-1])
    for field, stored in [(u, forward), (u, forward / TIMES[1]), (noisy, np.gradient(noisy, TIMES, axis=0))]:
        assert fields_of(labelled(u=field, w=stored)) == ["u"]
    hourly = labelled(u=u + 290, w=rate / 3600).where(lambda data: data.x < 5.5)
    hourly.time.attrs["units"] = "hours"
    assert fields_of(hourly) == ["u"]


def test_the_advice_on_a_rate_works(burgers, save, large):
    path = save(labelled(u=burgers[0], w=burgers[1]))
    notes = rl.open_snapshots(path).notes
    assert "'w', which is the stored rate of 'u'; rates={'u': 'w'}" in notes
    assert "fields=" in notes
    assert rl.open_snapshots(path, rates={"u": "w"}).w.role == "rate"
    assert fields_of(rl.open_snapshots(path, fields=["u", "w"])) == ["u", "w"]


def test_a_wave_loses_only_its_acceleration():
    (u, v), (_, a) = solved(SECOND_ORDER["wave"][0], start(12), start(13))
    result = rl.open_snapshots(labelled(a=a, v=v, u=u))
    assert list(result.data_vars) == ["v", "u"]
    assert "'v' is kept as a field, but equals the time derivative of 'u'" in result.notes


def test_names_alone_rule_no_field_out(burgers):
    (other,), _ = solved(FIRST_ORDER["reaction"][0], start(14))
    for name in ("u_x", "u_t", "u_rate"):
        assert fields_of(labelled(u=burgers[0], **{name: other})) == ["u", name]


def test_copies(burgers):
    u = burgers[0]
    data = labelled(backup=u, u=u, w=u, old=np.roll(u, 1, 0), double=2 * u)
    result = rl.open_snapshots(data.assign(w=data.w.astype("f4")))
    assert list(result.data_vars) == ["u", "double"]
    assert all(f"{name!r}, which is a copy of 'u'" in result.notes for name in ("backup", "w", "old"))
    assert "'double' is kept as a field, but is a copy of 'u' but for a factor" in result.notes
    data = labelled(T=u + 273.15, celsius=u)
    data["T"].attrs["units"], data.celsius.attrs["units"] = "K", "degC"
    assert fields_of(data) == ["T"]


def test_a_field_that_repeats_another_in_one_run_only_stays(burgers):
    u = burgers[0]
    assert fields_of([labelled(u=u, v=u), labelled(u=2 * u, v=u[:, ::-1])]) == ["u", "v"]


def test_a_comparison_keeps_a_field_that_the_truth_repeats(burgers):
    u = burgers[0]
    report = rl.compare(labelled(u=u, v=1.5 * u), labelled(u=u, v=u))
    np.testing.assert_allclose(report.total_relative_l2, [0, 0.5])


@pytest.mark.parametrize("row", [0, 17, -2, -1])
def test_a_saved_row_is_no_coefficient(burgers, row):
    data = labelled(u=burgers[0]).assign(kept=("x", burgers[0][row].astype("f4")), kappa=("x", 2 + np.sin(X)))
    result = rl.open_snapshots(data)
    assert ("kept" in result.coords, result.kappa.role) == (False, "static")
    assert rl.open_snapshots(data, forcing="kept").kept.role == "forcing"


def test_residue_is_left_out_and_a_small_field_stays(burgers):
    u, rng = burgers[0], np.random.default_rng(8)
    (trace,), _ = solved(FIRST_ORDER["reaction"][0], start(15))
    residues = [rng.normal(size=u.shape).cumsum(0), np.cos(X) * rng.normal(size=(TIMES.size, 1))]
    for residue in (*residues, d(u)):
        result = rl.open_snapshots(labelled(u=u, v=3e-11 * residue, c=1e-12 * trace))
        assert list(result.data_vars) == ["u", "c"]
        assert "'v', which is solver residue" in result.notes
    assert fields_of(labelled(noise=0.1, u=u, c=1e-12 * trace)) == ["u", "c"]
    for residue in residues:
        np.testing.assert_array_equal(rl.open_snapshots(labelled(u=u + 5e-7j * residue)).u, u)
    assert rl.open_snapshots(labelled(u=u + 1e-5j * trace)).u.dtype == complex


def test_a_rough_field_that_is_small_only_by_its_unit_stays(burgers):
    rough = np.random.default_rng(2).normal(size=burgers[0].shape)
    data = labelled(p=1e5 + 2e3 * burgers[0], humidity=0.01 + 1e-3 * rough, w=0.01 * rough)
    data.p.attrs["units"], data.w.attrs["units"] = "Pa", "m/s"
    assert fields_of(data) == ["p", "humidity", "w"]


def test_a_constant_that_wavers_by_round_off_is_static(burgers):
    wavering = (2 + np.sin(X)) * (1 + 2e-16 * np.random.default_rng(1).integers(-1, 2, burgers[0].shape))
    assert rl.open_snapshots(labelled(u=burgers[0], rho=wavering)).rho.role == "static"


def test_a_model_finds_its_fields_in_a_file_where_one_repeats_another(save):
    def law(u, v):
        return 0.1 * d(u, 2) - v, 0.3 * d(v, 2)

    (u, v), _ = solved(law, start(16), start(17))
    rates = rl.fit(labelled(u=u, v=v), "sparse").predict(save(labelled(u=v, v=v)))
    np.testing.assert_allclose([rates.u[9], rates.v[9]], law(v[9], v[9]), atol=1e-3)
