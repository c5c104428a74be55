"""Smooth functions for NumPy and JAX alike, and programs that compile only for JAX's arrays."""

import functools
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

import jax
import numpy as np
from jax import lax, nn

from jaxinv.base.arrays._engines import HOST, Values, engine_of

Arguments = ParamSpec("Arguments")
T = TypeVar("T")


def sigmoid(x: Values) -> Values:
    return 0.5 + 0.5 * np.tanh(x / 2) if engine_of(x) is HOST else nn.sigmoid(x)


def softplus(x: Values) -> Values:
    if engine_of(x) is HOST:
        return np.asarray(np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))))
    return nn.softplus(x)


def softmax(scores: Values) -> Values:
    """Turns scores into shares that sum to 1 along the first axis."""
    if engine_of(scores) is HOST:
        weights = np.exp(scores - scores.max(0))
        return np.asarray(weights / weights.sum(0))
    return nn.softmax(scores, 0)


def log_gamma(x: Values) -> Values:
    if engine_of(x) is HOST:
        from scipy import special

        return np.asarray(special.gammaln(x))
    return lax.lgamma(x)


def running_sum(values: Values) -> Values:
    """The cumulative sum along the first axis."""
    if engine_of(values) is HOST:
        return np.cumsum(values, 0)
    total: Values = lax.associative_scan(jax.numpy.add, values)
    return total


class CompiledIfNeeded(Generic[Arguments, T]):
    """A function that is compiled if any argument holds an array of JAX, and else runs in NumPy."""

    def __init__(self, function: Callable[Arguments, T], *static: str) -> None:
        self.function = function
        self.compiled: Callable[Arguments, T] = jax.jit(function, static_argnames=static)
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> T:
        if engine_of(*jax.tree.leaves((arguments, named))) is not HOST:
            return self.compiled(*arguments, **named)
        with np.errstate(all="ignore"):  # both sides of a `where` are worked out, as in JAX
            return self.function(*arguments, **named)


def placed(tree: T, compiled: bool) -> T:
    """Moves `tree` to the device if `compiled`, so that a `CompiledIfNeeded` then compiles."""
    found: T = jax.device_put(tree) if compiled else tree
    return found
