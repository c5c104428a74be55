"""Calling a claim, and checking that what it returns compares something."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxinv.base._inputs import ConvergenceError, InputError, TooLargeError
from jaxinv.base._types import Floats
from jaxinv.checks.claims._describing import described
from jaxinv.checks.claims._model import Model
from jaxinv.exact._evaluate import NoBiasError

Claim: TypeAlias = Callable[[Model], Any]
OUT_OF_REACH = (TooLargeError, ConvergenceError, NoBiasError)
"""What a model raises where it lacks an object. That is no fault of the claim."""

_ROUNDING = 1e-9  # of an entry


class ClaimError(InputError):
    """A claim raised, or returned something that cannot be judged."""


def name_of(claim: Claim) -> str:
    name = getattr(getattr(claim, "func", claim), "__name__", type(claim).__name__)
    return name.strip("<>")


def statement_of(claim: Claim) -> str:
    """The first paragraph of the claim's docstring."""
    function = getattr(claim, "func", claim)
    return " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())


class ClaimSides(NamedTuple):
    """The entries of a claim, flat. It says that each `observed` is at most its `bound`.

    Attributes:
        levels: None if the claim does not give them.
        allowed: For each entry, the excess that rounding may explain.
    """

    observed: Floats
    bound: Floats
    levels: Floats | None
    allowed: Floats

    @property
    def is_broken(self) -> bool:
        return bool((self.observed > self.bound + self.allowed).any())

    @property
    def gaps(self) -> Floats:
        """How far each entry is above its bound, as a share of the bound.

        An entry whose two sides are both 0 says nothing, so it ranks lowest.
        """
        observed, bound = (np.clip(side, -1e150, 1e150) for side in self[:2])
        gaps = (observed - bound) / np.maximum(np.abs(bound), self.allowed + 1e-100)
        is_nothing = np.maximum(np.abs(observed), np.abs(bound)) <= self.allowed
        is_rounding = (observed > bound) & (observed <= bound + self.allowed)
        return np.where(is_nothing, -1e300, np.where(is_rounding, 0, gaps))


def entries_of(returned: Any, dtype: Any = float) -> list[Any]:
    """The two or three parts of what a claim returned, broadcast together and flat."""
    parts = np.broadcast_arrays(*(np.asarray(part, dtype) for part in returned))
    return [part.ravel() for part in parts]


def _fault_of(returned: Any) -> str | None:
    """What is wrong with the value that a claim returned, or None if it can be judged."""
    if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
        return f"must return what it observed and its bound, and gave a {type(returned).__name__}"
    try:
        if any(np.asarray(part).dtype.kind in "cUS" or part is None for part in returned):
            return "returned something that is no real number"
        observed, bound, *_ = entries_of(returned)
    except (TypeError, ValueError) as error:
        return f"returned two sides that cannot be compared: {error}"
    if np.isnan(observed).any() or np.isnan(bound).any():
        return "returned NaN"
    if not ((bound < np.inf) & (observed > -np.inf)).any():
        return "compares nothing: it returned no entry with a finite bound"
    return None


def compared(claim: Claim, model: Model) -> ClaimSides:
    """Calls the claim on the model and returns its two sides. A faulty claim is a `ClaimError`."""
    try:
        returned = claim(model)
    except OUT_OF_REACH:
        raise
    except Exception as error:
        raise ClaimError(
            f"the claim {name_of(claim)!r} raised {type(error).__name__}: {error}. The problem "
            f"was {described(model.problem)}, with levels up to {model.max_level}"
        ) from error
    if fault := _fault_of(returned):
        raise ClaimError(
            f"the claim {name_of(claim)!r} {fault}. The problem was {described(model.problem)}, "
            f"with levels up to {model.max_level}"
        )
    observed, bound, *levels = entries_of(returned)
    allowed = model._tolerance() + _ROUNDING * np.abs(np.nan_to_num(bound, posinf=0, neginf=0))
    return ClaimSides(observed, bound, next(iter(levels), None), allowed)
