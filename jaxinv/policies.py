"""Ordering policies. Any object with a method `order(state)` is one too."""

from jaxinv.exact._classic import dual_balancing, vector
from jaxinv.exact.spaces._morton import myopic
from jaxinv.model.network._policies import Echelon, SharedNeural
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import (
    BaseStock,
    ByPeriod,
    ByPhase,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    Policy,
    Rounded,
)
from jaxinv.model.policies._tables import Lookup
from jaxinv.search._general import pretrained
from jaxinv.search._projected import projected

__all__ = [
    "BaseStock",
    "ByPeriod",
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
    "dual_balancing",
    "myopic",
    "pretrained",
    "projected",
    "vector",
]
