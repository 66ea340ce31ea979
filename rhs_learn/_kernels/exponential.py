"""Exponential steps of a polynomial law on a periodic grid, with no return to Python.

All spectra are rows of one array, padded to an even length. A line of a *table* is a target row, a source
row and a multiplier, and adds that source, multiplied mode by mode, to the target. A target's lines are
adjacent, and replace what it held.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rhs_learn._kernels.compile import inner_kernel, kernel
from rhs_learn._kernels.fourier import BACKWARD, FORWARD, Plan, across_rows, row_backward, row_forward
from rhs_learn._kernels.pairs import load, store
from rhs_learn._kernels.polynomial import polynomial_sums

# The first rows come in sets of one per field. The factors' spectra follow, and then those of the sums.
START, REMAINDERS, STAGE, SETS = 0, 1, 5, 6
RICHARDSON = 15  # the gap between a whole step and its halves, over the latter's error, at fourth order
_NO_SHIFT = np.intp(0)  # for a plain 0, Numba would compile a function once more
_BLOCK = 256  # modes of a target that stay in the first-level cache


class Program(NamedTuple):
    """What is left of a law beside its stiff part. An axis of members has length 1 if they share it.

    Attributes
    ----------
    to_factors, to_remainder
        Tables from the stage to the factors of products, and from it and their sums to the first remainder.
    multipliers
        Those of both tables, (members, count, modes).
    fixed
        Further factors that never change, (members, count, rows of the grid, points in a row).
    monomials, coefficients
        As for `polynomial_sums`, the latter for each member.
    stages, ends
        Tables from the start and the remainders to each stage in turn, and the line at which each ends.
    mirrors
        The pairs of modes, (2, count), that are each other's conjugates.
    """

    plan: Plan
    to_factors: np.ndarray
    to_remainder: np.ndarray
    multipliers: np.ndarray
    fixed: np.ndarray
    monomials: np.ndarray
    coefficients: np.ndarray
    stages: np.ndarray
    ends: np.ndarray
    mirrors: np.ndarray


class Workspace(NamedTuple):
    """`factors` and `sums` hold one row of the grid."""

    spectra: np.ndarray
    factors: np.ndarray
    sums: np.ndarray
    scratch: np.ndarray


@kernel
def double_steps(
    program: Program,
    work: Workspace,
    weights: np.ndarray,
    scales: np.ndarray,
    trail: np.ndarray,
    errors: np.ndarray,
) -> int:
    """Take steps from `trail[0]`, each once whole and once in halves, until one has an error above 1.

    `weights` (2, count, modes) are the multipliers of `program.stages` for both lengths. `trail` (1 + 2 *
    steps, fields, members, modes) gets each step's middle and end, and `errors` (steps,) the largest among
    the members, each field's times its `scales` (fields, members). It returns the count of good steps.
    """
    spectra, (_, fields, members, modes) = work.spectra, trail.shape
    for step in range(errors.size):
        errors[step] = 0.0
        for member in range(members):
            for field in range(fields):
                _copy(trail[2 * step, field, member], spectra[field])
                _copy(spectra[field], spectra[STAGE * fields + field])
            for part in range(3):  # the whole step, and the halves; the first two share a remainder
                for stage in range(4):
                    if stage or part != 1:
                        _remainder(program, work, member, fields, stage)
                    table = program.stages[program.ends[stage] : program.ends[stage + 1]]
                    _mix(table, weights[min(part, 1)], spectra, _NO_SHIFT)
                for field in range(fields if part < 2 else 0):
                    _copy(spectra[STAGE * fields + field], trail[2 * step + 2 - part, field, member])
                    if part:
                        _copy(spectra[STAGE * fields + field], spectra[field])
            total = 0.0
            for field in range(fields):
                fine, end = spectra[STAGE * fields + field], trail[2 * step + 2, field, member]
                scale = scales[field, member]
                for mode in range(modes):
                    gap = fine[mode] - end[mode]
                    total += (gap.real * scale) ** 2 + (gap.imag * scale) ** 2
                    end[mode] = fine[mode] + gap * (1 / RICHARDSON)
                # No product sees what breaks this symmetry, so nothing else would stop it from growing.
                for pair in range(program.mirrors.shape[1]):
                    one, other = program.mirrors[0, pair], program.mirrors[1, pair]
                    end[one] = (end[one] + end[other].conjugate()) * 0.5
                    end[other] = end[one].conjugate()
            if not total <= errors[step] ** 2:
                errors[step] = np.sqrt(total)
            if not errors[step] <= 1:
                return step
    return errors.size


@kernel
def _remainder(program: Program, work: Workspace, member: int, fields: int, stage: int) -> None:
    plan, spectra, scratch = program.plan, work.spectra, work.scratch
    multipliers = program.multipliers[member % len(program.multipliers)]
    coefficients = program.coefficients[member % len(program.coefficients)]
    fixed = program.fixed[member % len(program.fixed)]
    count, width = len(work.factors) - len(fixed), fixed.shape[2] // 2 + 1
    factors, sums = spectra[SETS * fields :], spectra[SETS * fields + count :]
    _mix(program.to_factors, multipliers, spectra, _NO_SHIFT)
    for index in range(count):
        across_rows(plan, BACKWARD, factors[index], scratch)
    for row in range(fixed.shape[1]):
        for index in range(count):
            row_backward(plan, factors[index, row * width :], work.factors[index], scratch)
        for index in range(len(fixed)):
            for point in range(fixed.shape[2]):
                work.factors[count + index, point] = fixed[index, row, point]
        polynomial_sums(work.factors, program.monomials, coefficients, work.sums)
        for index in range(len(sums)):
            row_forward(plan, work.sums[index], sums[index, row * width :], scratch)
    for index in range(len(sums)):
        across_rows(plan, FORWARD, sums[index], scratch)
    _mix(program.to_remainder, multipliers, spectra, stage * fields)


@inner_kernel
def _mix(table: np.ndarray, multipliers: np.ndarray, spectra: np.ndarray, shift: int) -> None:
    """Apply a table, with its targets `shift` rows further on."""
    for start in range(0, spectra.shape[1], _BLOCK):
        pairs = min(_BLOCK, spectra.shape[1] - start) >> 1
        for line in range(len(table)):
            out, source = spectra[table[line, 0] + shift, start:], spectra[table[line, 1], start:]
            by = multipliers[table[line, 2], start:]
            if line and table[line, 0] == table[line - 1, 0]:
                for pair in range(pairs):
                    store(out, 2 * pair, load(out, 2 * pair) + load(source, 2 * pair) * load(by, 2 * pair))
            else:
                for pair in range(pairs):
                    store(out, 2 * pair, load(source, 2 * pair) * load(by, 2 * pair))


@inner_kernel
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for pair in range(out.size >> 1):
        store(out, 2 * pair, load(source, 2 * pair))
