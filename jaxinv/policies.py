"""Ordering policies. Any object with a method `order(state)` is one too."""

from jaxinv.exact.spaces._morton import myopic
from jaxinv.model.network._policies import Echelon, SharedNeural
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import (
    BaseStock,
    ByPhase,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    Policy,
    Rounded,
)
from jaxinv.model.policies._tables import Lookup

__all__ = [
    "BaseStock",
    "ByPhase",
    "CappedBaseStock",
    "ConstantOrder",
    "Echelon",
    "Lookup",
    "MinMax",
    "Neural",
    "Policy",
    "Rounded",
    "SharedNeural",
    "myopic",
]
