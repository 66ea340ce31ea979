import numpy as np
import pytest

from rhs_learn._kernels import fourier

# Every way to begin a row, every kind of pass, and strips that are whole, cut short and odd.
SHAPES = [(n,) for n in (*range(6, 66), 100, 127, 200, 511, 512)] + [
    (6, 16),
    (64, 50),
    (9, 7, 13),
    (10, 12, 24),
]


def test_transforms_agree_with_numpys():
    for shape in SHAPES:
        plan, scratch = fourier.plan_for(shape), fourier.scratch_for(shape)
        values = np.random.default_rng(0).normal(size=shape)
        rows, width = values.reshape(-1, shape[-1]).copy(), shape[-1] // 2 + 1
        spectrum = np.zeros(len(rows) * width + 1, complex)
        for index, row in enumerate(rows):
            fourier.row_forward(plan, row, spectrum[index * width :], scratch)
        fourier.across_rows(plan, fourier.FORWARD, spectrum, scratch)
        np.testing.assert_allclose(
            spectrum[:-1], np.fft.rfftn(values).ravel(), atol=1e-12, err_msg=str(shape)
        )

        fourier.across_rows(plan, fourier.BACKWARD, spectrum, scratch)
        for index, row in enumerate(rows):
            fourier.row_backward(plan, spectrum[index * width :], row, scratch)
        np.testing.assert_allclose(rows.reshape(shape) / values.size, values, atol=1e-13, err_msg=str(shape))


@pytest.mark.parametrize("shape", [(257,), (2 * 137, 16)])
def test_large_primes_are_left_to_numpy(shape):
    assert fourier.plan_for(shape) is None
