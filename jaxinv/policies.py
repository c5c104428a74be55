"""Ordering policies. Any object with a method `order(state)` is one too."""

from jaxinv.exact._optimal import myopic
from jaxinv.model._policies import (
    BaseStock,
    CappedBaseStock,
    ConstantOrder,
    Lookup,
    Neural,
    Policy,
    Rounded,
)

__all__ = [
    "BaseStock",
    "CappedBaseStock",
    "ConstantOrder",
    "Lookup",
    "Neural",
    "Policy",
    "Rounded",
    "myopic",
]
