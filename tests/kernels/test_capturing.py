import numpy as np
import pytest

from rhs_learn._kernels import reconstruction, riemann

RNG = np.random.default_rng(0)
STRIDE, LENGTH = 2, 9
LIMITERS = {  # as functions of the ratio of two slopes
    reconstruction.FIRST_ORDER: lambda r: 0 * r,
    reconstruction.MINMOD: lambda r: r.clip(0, 1),
    reconstruction.VAN_LEER: lambda r: (r + abs(r)) / (1 + abs(r)),
    reconstruction.MC: lambda r: np.minimum(2 * r, (1 + r) / 2).clip(0, 2),
    reconstruction.SUPERBEE: lambda r: np.maximum((2 * r).clip(0, 1), r.clip(0, 2)),
}


def stencil(padded):
    """The six cells around each face."""
    return [padded[..., n * STRIDE :][..., : (LENGTH + 1) * STRIDE] for n in range(6)]


def faces_of(kind, padded):
    faces = np.empty((len(padded), 2, padded.shape[1], (LENGTH + 1) * STRIDE))
    reconstruction.reconstruct(kind, padded, STRIDE, faces)
    return faces


def waves_of(slopes):
    waves = np.empty((4, slopes.shape[2]))
    riemann.wave_moments(slopes, waves)
    if len(slopes) > 2:
        riemann.tighten_speeds(slopes, waves)
    return waves


def matrices(speeds):
    """Random ones (fields, fields, points) with these eigenvalues (points, fields), and their |A|."""
    vectors = np.eye(speeds.shape[1]) + 0.2 * RNG.normal(size=(*speeds.shape, speeds.shape[1]))
    both = [vectors * one[:, None] @ np.linalg.inv(vectors) for one in (speeds, abs(speeds))]
    return [np.ascontiguousarray(np.moveaxis(one, 0, -1)) for one in both]


@pytest.fixture
def padded():
    return RNG.normal(size=(2, 3, (LENGTH + 6) * STRIDE))


@pytest.mark.parametrize("kind", LIMITERS)
def test_limited_states_match_numpy(kind, padded):
    _, b, c, d, e, _ = stencil(padded)
    half, limit = (d - c) / 2, LIMITERS[kind]
    expected = c + limit((c - b) / (d - c)) * half, d - limit((e - d) / (d - c)) * half
    np.testing.assert_allclose(faces_of(kind, padded), np.stack(expected, 1), atol=1e-13)


def test_weno_states_match_numpy(padded):
    def weno(a, b, c, d, e):
        values = np.array([2 * a - 7 * b + 11 * c, -b + 5 * c + 2 * d, 2 * c + 5 * d - e]) / 6
        bends = np.array([a - 2 * b + c, b - 2 * c + d, c - 2 * d + e])
        slopes = np.array([a - 4 * b + 3 * c, b - d, 3 * c - 4 * d + e])
        weights = np.reshape([1, 6, 3], (3, 1, 1, 1)) / (13 / 12 * bends**2 + slopes**2 / 4) ** 2
        return np.average(values, 0, weights)

    cells = stencil(padded + 20)
    expected = weno(*cells[:5]), weno(*cells[:0:-1])
    np.testing.assert_allclose(faces_of(reconstruction.WENO, padded + 20), np.stack(expected, 1), atol=1e-8)


def test_bounded_ratios_match_numpy(padded):
    padded[1] = np.exp(3 * padded[1])
    faces = faces_of(reconstruction.MC, padded)
    expected, cells = faces.copy(), np.array(stencil(padded))
    for side in 0, 1:
        q, h = cells[1 + side : 4 + side].swapaxes(0, 1)
        margin = (np.ptp(q / h, axis=0) + 0.1 * abs(q / h).max(0)) * (h.min(0) / h.max(0)) ** 2
        ratios = (faces[0, side] / faces[1, side]).clip((q / h).min(0) - margin, (q / h).max(0) + margin)
        expected[0, side] = ratios * faces[1, side]
    assert not np.allclose(faces, expected)
    reconstruction.bound_ratios(padded, STRIDE, 0, 1, faces)
    np.testing.assert_allclose(faces, expected, atol=1e-12)


def test_undone_diffusion_matches_numpy(padded):
    _, b, c, d, e, _ = (one.reshape(2, -1) for one in stencil(padded))
    slopes, speed = RNG.normal(size=(2, 2, 2 * b.shape[1])), 3 * RNG.random(b.shape[1])
    ratio, out = np.minimum(0.5, 1 / speed), np.zeros(b.shape)
    reconstruction.undo_diffusion(padded, STRIDE, slopes, speed, np.full(speed.size, 0.5), out)

    def limited(outer):
        three = np.array([2 * outer, 2 * (d - c), d - c + (1 - 2 / 3 * ratio * speed) * (outer - d + c)])
        return np.sign(outer) * abs(three).min(0) * (outer * (d - c) > 0)

    def times(vector):
        return np.einsum("ijn,jn->in", slopes.reshape(2, 2, 2, -1).mean(2), vector)

    below, above = limited(c - b), limited(e - d)
    np.testing.assert_allclose(
        out, ratio / 4 * times(times(below + above) + speed * (below - above)), atol=1e-12
    )


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_speeds_are_the_outer_eigenvalues(count):
    speeds = np.arange(count) - 2 + 0.6 * RNG.random((200, count))
    low, high, mean, scatter = waves_of(matrices(speeds)[0])
    np.testing.assert_allclose([low, high], speeds[:, [0, -1]].T, atol=1e-6)
    np.testing.assert_allclose([mean, scatter], [speeds.mean(1), count * speeds.var(1)], atol=1e-10)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_complex_or_equal_speeds_stay_finite(count):
    slopes = RNG.normal(size=(count, count, 200))
    slopes[..., 0], slopes[..., 1] = 0.0, np.eye(count)
    low, high, *_ = waves_of(slopes)
    assert (high >= low).all()
    assert (high - low < 4 * np.linalg.norm(slopes, axis=(0, 1)) + 1e-9).all()


def test_spans_see_the_fast_middle_of_a_flux_that_is_not_convex():
    u, spans = np.array([[0.0, -1.0, 1.0, 2.0]]), np.empty((2, 2))
    unsound = riemann.span_speeds(u, 3 * u**2 - 2 * u**3, waves_of((6 * u - 6 * u**2)[None]), spans)
    np.testing.assert_allclose(spans, [[0, -12], [1.5, 1.5]])
    assert not unsound


def test_the_two_wave_flux_matches_numpy():
    (states, fluxes), out = RNG.normal(size=(2, 3, 80)), np.empty((3, 40))
    low, high = np.sort(RNG.normal(size=(2, 40)), axis=0)
    riemann.two_wave_fluxes(states, fluxes, low, high, out)
    left, right, jump = fluxes[:, :40], fluxes[:, 40:], states[:, 40:] - states[:, :40]
    between = (high * left - low * right + low * high * jump) / (high - low)
    np.testing.assert_allclose(out, np.where(low > 0, left, np.where(high < 0, right, between)), atol=1e-12)


@pytest.mark.parametrize("pattern", [[-1, 1], [-1, 0.2, 1], [-1, 0, 0, 1]])
def test_the_upwind_flux_of_a_linear_system_is_roes(pattern):
    matrix, absolute = matrices(pattern + RNG.normal(size=(40, 1)))
    slopes, states = np.tile(matrix, 2), RNG.normal(size=(len(pattern), 80))
    fluxes, out = np.ascontiguousarray(np.einsum("ijn,jn->in", slopes, states)), np.empty((len(pattern), 40))
    riemann.upwind_fluxes(states, fluxes, slopes, waves_of(slopes), out)
    diffused = np.einsum("ijn,jn->in", absolute, states[:, 40:] - states[:, :40])
    np.testing.assert_allclose(out, (fluxes[:, :40] + fluxes[:, 40:] - diffused) / 2, atol=1e-6)
