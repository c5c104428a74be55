"""Loops over periods, in the form that suits a CPU or the one that suits an accelerator.

A GPU pays some microseconds for each kernel that it launches. If the compiler does not know a
loop's number of passes, the host also waits for the device after each of them. So there a loop runs
in *strides*: a fixed number of passes, each of many unrolled steps that fuse into a few kernels. A
pass that would go beyond the end is thrown away, and the last few steps are taken one at a time.

The form is chosen when a program is lowered, so it is right inside a user's `jit` too.

Long strides take up to twenty times as long to compile as short ones, and save a few microseconds a
period. So a runner takes short ones unless its job is very long. A user's own program may be called
any number of times, so its long loops get long ones.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxinv.base.arrays._engines import DEVICE, HOST, Count, Engine, either

T = TypeVar("T")
_FEWEST_PASSES = 8  # a shorter loop would not repay the time that unrolling takes to compile
_BARRIERS = {"while", "scan", "dot_general", "sort", "custom_vmap_call"}  # XLA fuses across none


class Limits(NamedTuple):
    """The most steps in a pass, and the most operations. `make gpu-census` shows their effect."""

    steps: int
    operations: int


_TOTALS = Limits(20, 1900)  # XLA fuses such a pass into one kernel, and a longer one falls apart
_EVERY_STEP = Limits(60, 6000)  # each output takes a kernel of its own, so passes must be longer
_SHORT = Limits(20, 640)  # for any loop: the time to compile grows with the operations in a pass
_LONG_LOOP = 1000  # steps: a shorter loop always has short strides
_IS_LONG = ContextVar("is_long", default=True)


@contextmanager
def stride_length(*, is_long: bool) -> Iterator[None]:
    """A scope in which loops are traced with long strides, or with short ones."""
    before = _IS_LONG.set(is_long)
    try:
        yield
    finally:
        _IS_LONG.reset(before)


def by_platform(cpu: Callable[[], T], accelerator: Callable[[], T]) -> T:
    """Runs one function on a CPU, and the other on an accelerator.

    Both are traced, and only one is compiled. They must return arrays of the same shapes.
    """
    found: T = lax.platform_dependent(cpu=cpu, default=accelerator)
    return found


def _limits(long: Limits, steps: int) -> Limits:
    """The limits for a loop of so many steps, given those of its long strides."""
    return long if _IS_LONG.get() and steps >= _LONG_LOOP else _SHORT


def _operations(jaxpr: Any) -> float:
    """How many there are, or infinity if they cannot be fused."""
    count = 0.0
    for equation in jaxpr.eqns:
        if equation.primitive.name in _BARRIERS:
            return np.inf
        inner = [part for value in equation.params.values() for part in _jaxprs_in(value)]
        count += max(map(_operations, inner), default=1)
    return count


def _jaxprs_in(value: object) -> list[Any]:
    parts = value if isinstance(value, tuple) else [value]
    return [getattr(part, "jaxpr", part) for part in parts if hasattr(part, "eqns")]


def _stride(
    step: Callable[..., object], arguments: tuple[Any, ...], steps: int, limits: Limits
) -> int:
    """The steps to unroll, of `steps` in all: near the most that will fuse, with few left over."""
    size = _operations(jax.make_jaxpr(step)(*arguments).jaxpr)
    most = max(int(min(limits.steps, limits.operations / max(size, 1), steps / _FEWEST_PASSES)), 1)
    return min(range(most, 3 * most // 4, -1), key=lambda stride: steps % stride)


def _indexed(step: Callable[[Any, T], T]) -> Callable[[Count, T], T]:
    """`step`, which is traced only once however many loops call it."""
    traced_once = jax.jit(step, inline=True)
    return lambda index, carry: traced_once(jnp.asarray(index).astype(np.int32), carry)


def in_strides(step: Callable[[Any, T], T], carry: T, count: Count, most: int, limits: Limits) -> T:
    """An accelerator's form of `repeat`."""
    step = _indexed(step)
    if isinstance(count, int):
        stride = _stride(step, (0, carry), count, _limits(limits, count))
        unrolled: T = lax.fori_loop(0, count, step, carry, unroll=stride)
        return unrolled
    stride = _stride(step, (0, carry), most, _limits(limits, most))

    def run_pass(index: Count, now: T) -> T:
        first = index * stride
        after = lax.fori_loop(0, stride, lambda at, now: step(first + at, now), now, unroll=True)
        return either(first + stride <= count, lambda: after, lambda: now)

    carry = DEVICE.fori_loop(0, most // stride, run_pass, carry)
    return DEVICE.fori_loop(count // stride * stride, count, step, carry) if stride > 1 else carry


def repeat(
    engine: Engine, step: Callable[[Any, T], T], carry: T, count: Count, most: int, in_pairs: bool
) -> T:
    """`carry = step(index, carry)` for each index below `count`, which is at most `most`.

    Args:
        count: It may be traced, at the price of reverse-mode gradients.
        in_pairs: Whether a CPU takes two steps a pass.
    """
    if engine is HOST:
        return engine.fori_loop(0, count, step, carry)
    step = _indexed(step)

    def on_cpu() -> T:
        if not in_pairs:
            return engine.fori_loop(0, count, step, carry)
        pairs = count // 2
        now = engine.fori_loop(0, pairs, lambda at, now: step(2 * at + 1, step(2 * at, now)), carry)
        return engine.fori_loop(2 * pairs, count, step, now)

    return by_platform(on_cpu, lambda: in_strides(step, carry, count, most, _TOTALS))


def scan(
    engine: Engine, step: Callable[[T, Any], tuple[T, Any]], carry: T, rows: object
) -> tuple[T, Any]:
    """Does what `lax.scan` does, in NumPy or JAX. On an accelerator it unrolls its steps."""
    if engine is HOST:
        return engine.scan(step, carry, rows)
    traced_once = jax.jit(step, inline=True)

    def unrolled() -> tuple[T, Any]:
        row = jax.tree.map(lambda part: jax.ShapeDtypeStruct(part.shape[1:], part.dtype), rows)
        steps = len(jax.tree.leaves(rows)[0])
        stride = _stride(traced_once, (carry, row), steps, _limits(_EVERY_STEP, steps))
        return engine.scan(traced_once, carry, rows, unroll=stride)

    return by_platform(lambda: engine.scan(traced_once, carry, rows), unrolled)
