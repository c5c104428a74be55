"""`Network`: stores, and the chain of warehouses that feeds them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, field
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError, check_lead_time, check_location_count, number
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.arrays._pytree import assign, pytree, quantity, traced
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._rules import DEFAULTS, ORDER_RULES, WAREHOUSE_RULES, check_rules
from jaxinv.model.system._system import System, rules_used

_LIMITS_ON_ORDERS = {"pack", "min_order", "max_order", "review"}


@pytree("lead_time", "keeps_stock", *WAREHOUSE_RULES)
class Warehouse:
    """A location that meets no demand but that of the locations below it.

    Attributes:
        lead_time: From its own supplier: the next warehouse, or else a source without limit.
        holding: The cost of a unit that it keeps for a period. Goods in transit cost nothing.
        keeps_stock: If not, it is a transshipment centre, and sends on all that it receives.
        fixed_cost, pack, min_order: Of its own orders, as in `Problem`.
        review: It orders only every so many periods, starting with the first.
    """

    lead_time: int = 0
    holding: Numeric = 0.0
    _: KW_ONLY
    keeps_stock: bool = True
    fixed_cost: Numeric = DEFAULTS["fixed_cost"]
    pack: Numeric | None = None
    min_order: Numeric | None = None
    review: int = 1

    def __post_init__(self) -> None:
        lead_time = check_lead_time(self.lead_time)
        assign(self, lead_time=lead_time, holding=quantity("holding", self.holding))
        if self.keeps_stock not in (True, False):
            raise InputError(f"keeps_stock must be true or false, not {self.keeps_stock!r}")
        rules = check_rules({name: getattr(self, name) for name in WAREHOUSE_RULES}, quantity)
        unused = {name: DEFAULTS[name] for name in WAREHOUSE_RULES if name not in rules}
        static = sorted({"lead_time", "keeps_stock", "review", *unused})
        assign(self, keeps_stock=bool(self.keeps_stock), **rules, **unused, _static=tuple(static))

    @property
    def _system(self) -> System:
        rules = {name: getattr(self, name) for name in WAREHOUSE_RULES}
        return System(self.lead_time, self.holding, 0.0, **rules)


@pytree("_whole")
class Network:
    """Stores that order from one warehouse, which may order from another. A pytree.

    Attributes:
        stores: Each with its own demand, costs and rules, and its lead time from the warehouse.
        warehouses: A chain, the nearest to the stores first.
        correlation: Between any two stores' demands in a period, as that of a Gaussian copula.

    >>> import jaxinv as ji
    >>> stores = [ji.Problem(ji.demand.poisson(mean), lead_time=1) for mean in (3, 5)]
    >>> network = Network(stores, [Warehouse(lead_time=1, holding=0.3)])
    >>> ji.rollout(network, ji.policies.Echelon([4, 6], [20]), [[3, 5]] * 3).order.tolist()
    [[0.0, 0.0], [4.0, 6.0], [0.0, 0.0]]
    """

    stores: Sequence[Problem]
    warehouses: Sequence[Warehouse]
    correlation: Numeric = 0.0
    _whole: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        for name, kind in (("stores", Problem), ("warehouses", Warehouse)):
            given = getattr(self, name)
            if not (
                isinstance(given, list | tuple)
                and given
                and all(isinstance(each, kind) for each in given)
            ):
                raise InputError(f"{name} must be a list of one or more jaxinv.{kind.__name__}")
            assign(self, **{name: tuple(given)})
        if not traced(self.correlation):
            assign(self, correlation=number("correlation", self.correlation, most=1))
        systems = [warehouse._system for warehouse in self.warehouses]
        fed = [("its stores", self.stores), *(("the one below", [each]) for each in systems)]
        for warehouse, (who, below) in zip(self.warehouses, fed, strict=False):
            limits = {rule for each in below for rule in rules_used(each)} & _LIMITS_ON_ORDERS
            if limits and not warehouse.keeps_stock:
                raise InputError(
                    "a warehouse that keeps no stock must send all of it, "
                    f"so {who} can have no {min(limits)}"
                )
        units: list[Any] = [store.demand._unit() for store in self.stores]
        counted = all(unit and (traced(unit) or unit % 1 == 0) for unit in units)
        assign(self, _whole=counted and all(map(_has_whole_lots, (*self.stores, *systems))))

    @property
    def names(self) -> list[str]:
        """The names of the stores, and then of the warehouses."""
        parts = ("store", self.stores), ("warehouse", self.warehouses)
        return [f"{kind} {number}" for kind, each in parts for number in range(1, len(each) + 1)]


def check_network(network: object) -> None:
    """Before any work: it is one network, and not a batch of them, and it is within the limits."""
    if not isinstance(network, Network):
        raise InputError(f"network must be a jaxinv.Network, not {network!r}")
    check_location_count("stores", len(network.stores))
    check_location_count("warehouses", len(network.warehouses))
    for name, location in zip(network.names, (*network.stores, *network.warehouses), strict=True):
        for key in ("holding", "penalty", *ORDER_RULES):
            if np.ndim(value := getattr(location, key, 0)):
                raise InputError(f"{name}: {key} must be a single number, not {value!r}")


def _has_whole_lots(system: System) -> bool:
    sizes: list[Any] = [system.pack, system.min_order, system.max_order]
    return all(size is None or traced(size) or size % 1 == 0 for size in sizes)
