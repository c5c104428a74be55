"""Ordering policies. Any object with a method `order(state)` is one too."""

from jaxinv.exact._morton import myopic
from jaxinv.model._policies import (
    BaseStock,
    ByPhase,
    CappedBaseStock,
    ConstantOrder,
    Lookup,
    MinMax,
    Neural,
    Policy,
    Rounded,
)

__all__ = [
    "BaseStock",
    "ByPhase",
    "CappedBaseStock",
    "ConstantOrder",
    "Lookup",
    "MinMax",
    "Neural",
    "Policy",
    "Rounded",
    "myopic",
]
