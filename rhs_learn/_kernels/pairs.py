"""Two complex numbers in one vector register.

LLVM does not vectorise the short, strided loops of a Fourier transform by itself. In Python a pair is an
array of two complex numbers, and these functions say what it does. In a kernel it is a vector of four
floats, which LLVM maps to what the processor has. Pairs add, subtract and multiply, also by a number.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable


def load(values: np.ndarray, place: int) -> np.ndarray:
    return values[place : place + 2].copy()


def store(values: np.ndarray, place: int, pair: np.ndarray) -> None:
    values[place : place + 2] = pair


def real_sum(pair: np.ndarray) -> float:
    return pair.real.sum()


def scatter(values: np.ndarray, first: int, second: int, pair: np.ndarray) -> None:
    values[[first, second]] = pair


def times_i(pair: np.ndarray) -> np.ndarray:
    return 1j * pair


def mirrored(pair: np.ndarray) -> np.ndarray:
    return pair[::-1].conj()


class _Pair(types.Type):
    pass


_PAIR = _Pair("pair")
_HALF, _WHOLE = ir.VectorType(ir.DoubleType(), 2), ir.VectorType(ir.DoubleType(), 4)
_FUSED = ("contract",)


@register_model(_Pair)
class _PairModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WHOLE)


def _compiled(function: Callable[..., Any], *kinds: Any, result: Any = _PAIR) -> Callable[..., Any]:
    """Make the decorated function the machine code of `function` for these kinds of arguments."""

    def fits(given: Any, kind: Any) -> bool:
        if kind is types.Array:
            return given == types.complex128[::1]
        return types.unliteral(given) == kind

    def typed(*given: Any) -> Any:
        given = tuple(one for one in given if one is not None)
        return result if len(given) == len(kinds) and all(map(fits, given, kinds)) else None

    def register(emit: Callable[..., Any]) -> None:
        def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, one).data if isinstance(kind, types.Array) else one
                for kind, one in zip(signature.args, values, strict=True)
            ]
            return emit(builder, *arguments) or context.get_dummy_value()

        type_callable(function)(lambda _: lambda a, b=None, c=None, d=None: typed(a, b, c, d))
        lower_builtin(function, *kinds)(lowered)

    return register


def _picked(builder: Any, first: Any, places: Sequence[int], second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _signed(builder: Any, pair: Any, places: Sequence[int]) -> Any:
    """The places 4 to 7 are those of minus the pair."""
    return _picked(builder, pair, places, builder.fneg(pair))


def _address(builder: Any, data: Any, place: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), kind.as_pointer())


def _spread(builder: Any, number: Any) -> Any:
    return _picked(builder, builder.insert_element(_HALF([0.0, 0.0]), number, ir.IntType(32)(0)), [0] * 4)


def _product(builder: Any, pair: Any, real: Any, imaginary: Any) -> Any:
    across = builder.fmul(
        _picked(builder, pair, [1, 0, 3, 2]), _signed(builder, imaginary, [4, 1, 6, 3]), flags=_FUSED
    )
    return builder.fadd(builder.fmul(pair, real, flags=_FUSED), across, flags=_FUSED)


@_compiled(load, types.Array, types.intp)
def _load(builder: Any, data: Any, place: Any) -> Any:
    return builder.load(_address(builder, data, place, _WHOLE), align=8)


@_compiled(store, types.Array, types.intp, _PAIR, result=types.none)
def _store(builder: Any, data: Any, place: Any, pair: Any) -> None:
    builder.store(pair, _address(builder, data, place, _WHOLE), align=8)


@_compiled(real_sum, _PAIR, result=types.float64)
def _real_sum(builder: Any, pair: Any) -> Any:
    return builder.fadd(*(builder.extract_element(pair, ir.IntType(32)(place)) for place in (0, 2)))


@_compiled(scatter, types.Array, types.intp, types.intp, _PAIR, result=types.none)
def _scatter(builder: Any, data: Any, first: Any, second: Any, pair: Any) -> None:
    for place, half in (first, [0, 1]), (second, [2, 3]):
        builder.store(_picked(builder, pair, half), _address(builder, data, place, _HALF), align=8)


@_compiled(times_i, _PAIR)
def _times_i(builder: Any, pair: Any) -> Any:
    return _signed(builder, pair, [5, 0, 7, 2])


@_compiled(mirrored, _PAIR)
def _mirrored(builder: Any, pair: Any) -> Any:
    return _signed(builder, pair, [2, 7, 0, 5])


@_compiled(operator.add, _PAIR, _PAIR)
def _add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second, flags=_FUSED)


@_compiled(operator.sub, _PAIR, _PAIR)
def _subtract(builder: Any, first: Any, second: Any) -> Any:
    return builder.fsub(first, second, flags=_FUSED)


@_compiled(operator.mul, _PAIR, _PAIR)
def _times_pair(builder: Any, pair: Any, by: Any) -> Any:
    return _product(builder, pair, _picked(builder, by, [0, 0, 2, 2]), _picked(builder, by, [1, 1, 3, 3]))


@_compiled(operator.mul, _PAIR, types.complex128)
def _times_complex(builder: Any, pair: Any, by: Any) -> Any:
    return _product(builder, pair, *(_spread(builder, builder.extract_value(by, part)) for part in (0, 1)))


@_compiled(operator.mul, _PAIR, types.float64)
def _times_real(builder: Any, pair: Any, by: Any) -> Any:
    return builder.fmul(pair, _spread(builder, by), flags=_FUSED)
