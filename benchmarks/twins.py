"""What a careful user would write in NumPy and SciPy, in place of a fitted model's right-hand side."""

from collections import defaultdict
from functools import partial, reduce
from math import factorial
from operator import mul

import numpy as np
from scipy import sparse


def difference_matrix(shape, spacing, orders, accuracy):
    """Centred differences on a periodic grid, acting on flat states."""
    factors = []
    for size, order in zip(shape, orders, strict=True):
        reach = (order + 1) // 2 + accuracy // 2 - 1 if order else 0
        steps, rows = np.arange(-reach, reach + 1), np.arange(size)
        # Each weight is a Taylor coefficient of a Lagrange polynomial.
        others = [steps[steps != step] for step in steps]
        weights = [
            np.atleast_1d(np.poly(rest))[-1 - order]
            * factorial(order)
            / np.prod(step - rest)
            / spacing**order
            for step, rest in zip(steps, others, strict=True)
        ]
        entries = (
            np.tile(weights, size),
            (np.repeat(rows, steps.size), ((rows[:, None] + steps) % size).ravel()),
        )
        factors.append(sparse.csr_array(entries))
    matrix = reduce(partial(sparse.kron, format="csr"), factors)
    matrix.eliminate_zeros()
    return matrix


def derivative(shape, spacing, orders, scheme):
    """The derivative of a flat state, by a sparse matrix or by FFT as the model's scheme asks."""
    if not any(orders):
        return lambda y: y
    if scheme != "spectral":
        return difference_matrix(shape, spacing, orders, scheme).dot
    symbols = {
        axis: ((2j * np.pi * np.fft.rfftfreq(shape[axis], spacing)) ** order)[
            (..., *[None] * (len(shape) - axis - 1))
        ]
        for axis, order in enumerate(orders)
        if order
    }

    def apply(y):
        u = y.reshape(shape)
        for axis, symbol in symbols.items():
            u = np.fft.irfft(symbol * np.fft.rfft(u, axis=axis), shape[axis], axis)
        return u.ravel()

    return apply


def numpy_twin(model, shape, spacing):
    """The right-hand side of a local model of one periodic field, and its number of cosines.

    As in the model, each derivative and each cosine is computed once, whatever number of terms share it.
    """
    law = model._record.law
    (equation,) = law.equations.values()
    terms, groups = equation.terms(), defaultdict(list)
    for block, weights in equation.blocks():
        groups[block.features].append((block.carrier, weights))
    branches = [
        (features, [carrier for carrier, _ in members], np.array([weights for _, weights in members]))
        for features, members in groups.items()
    ]
    inner = {symbol: derivative(shape, spacing, symbol.orders, law.scheme) for symbol in law.symbols()}
    fluxes = {term.flux for term in [*terms, *(one for _, carriers, _ in branches for one in carriers)]} - {
        None
    }
    outer = {
        (axis, order): derivative(shape, spacing, order * np.eye(len(shape), dtype=int)[axis], law.scheme)
        for axis, order in fluxes
    }

    def rate(t, y):
        values = {symbol: apply(y) for symbol, apply in inner.items()}
        pieces = list(terms.items())
        for features, carriers, weights in branches:
            z = (np.array([values[symbol] for symbol in features.inputs]).T - features.centre).T
            z /= features.half_range[:, None]
            cosines = features.frequencies.dot(z)
            cosines += features.phases[:, None]
            np.cos(cosines, out=cosines)
            split = features.affine
            sums = weights[:, :1] + weights[:, 1:split] @ z + weights[:, split:] @ cosines
            pieces += zip(carriers, sums, strict=True)
        totals = defaultdict(float)
        for term, coefficient in pieces:
            totals[term.flux] += reduce(mul, (values[symbol] for symbol in term.factors), coefficient)
        return sum(outer[flux](total) if flux else total for flux, total in totals.items())

    return rate, sum(features.phases.size for features in groups)


def allen_cahn(shape, spacing, accuracy, nu=0.01):
    """The rate of u_t = nu Δu + u − u³, and its Jacobian."""
    seconds = 2 * np.eye(len(shape), dtype=int)
    linear = nu * sum(difference_matrix(shape, spacing, orders, accuracy) for orders in seconds)
    return (
        lambda t, u: linear @ u + u * (1 - u * u),
        lambda t, u: linear + sparse.diags_array(1 - 3 * u * u),
    )


def advection(coefficients, shape, spacing, accuracy):
    """The rate of u_t = −u u_x plus linear terms, given by order, and its Jacobian."""
    first = difference_matrix(shape, spacing, [1], accuracy)
    linear = sum(
        value * difference_matrix(shape, spacing, [n], accuracy) for n, value in coefficients.items()
    )
    return (
        lambda t, u: linear @ u - u * (first @ u),
        lambda t, u: linear - sparse.diags_array(u) @ first - sparse.diags_array(first @ u),
    )
