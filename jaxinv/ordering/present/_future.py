"""The simulations that run only when they are asked for: the next 13 weeks, and smaller budgets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError, choice
from jaxinv.base._types import Ints
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.ordering.decide._ahead import RANGE, WEEKS, Ahead, play_ahead
from jaxinv.ordering.decide._orders import Orders, within_budgets
from jaxinv.ordering.decide._play import more_lost_with
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.present._reasons import harm_of
from jaxinv.ordering.shop._shop import Holdings
from jaxinv.ordering.shop._today import PERIODS_A_WEEK, Today

_SHARES = 0.75, 0.5, 0.25  # of today's spending
_AXES = ("week", "supplier")


@dataclass(frozen=True, eq=False)
class Future:
    """All that is needed to simulate on from today's orders.

    `shared` is the variance of the factor that all demand shares, from `shared_variance`.
    """

    policy: ShopPolicy
    stock: Holdings
    orders: Orders
    today: Today
    shared: float
    seed: int

    @property
    def has_costs(self) -> bool:
        shop = self.policy.shop
        return bool((shop.known_cost * shop.bought * self.stock.known).any())

    @property
    def shown(self) -> Ints:
        """For how many periods each series' stock is shown: until after the next delivery."""
        return self.policy.shop.until_next_delivery + max(
            PERIODS_A_WEEK[self.today.sales.period], 2
        )

    @cached_property
    def ahead(self) -> Ahead:
        week_of = self.today.week_of_periods(WEEKS)
        with runner_scope():
            return play_ahead(
                self.policy,
                self.stock,
                self.orders.final,
                week_of,
                self.shown,
                self.shared,
                self.seed,
            )

    @property
    def weeks(self) -> np.ndarray:
        """The first day of each of the 13 weeks, from today."""
        first = self.today.dates(1)[0]
        if self.today.sales.period == "period":
            return np.asarray(first + np.arange(WEEKS))
        return np.asarray(first + np.arange(WEEKS) * np.timedelta64(7, "D"))

    def schedule(self, by: str | Sequence[str], around_the_mean: bool = True) -> pd.DataFrame:
        """The table of `Plan.schedule`.

        The mean of a rare order can lie outside its 80% range. `around_the_mean` widens the range
        to include it.
        """
        by = [choice("grouping", name, _AXES) for name in ([by] if isinstance(by, str) else by)]
        if not self.has_costs:
            raise InputError(
                "a schedule of spending needs the stock, and a unit_cost for its items"
            )
        shop = self.policy.shop
        names = shop.suppliers.names
        has_costs = shop.by_supplier(shop.known_cost) > 0
        used = [at for at in shop.suppliers.by_name() if has_costs[at]]
        summed = tuple(axis for axis, name in enumerate(_AXES) if name not in by)
        spent = self.ahead.spent[:, used].sum(summed, keepdims=True)
        week, supplier = np.indices(spent.shape[:2]).reshape(2, -1)
        labels = {"week": self.weeks[week], "supplier": np.array(names, object)[used][supplier]}
        value, (low, high) = spent.mean(-1).ravel(), np.quantile(spent, RANGE, -1).reshape(2, -1)
        if around_the_mean:
            low, high = np.minimum(low, value), np.maximum(high, value)
        figures = {"value": value, "low": low, "high": high}
        columns = {name: labels[name] for name in _AXES if name in by}
        return pd.DataFrame(columns | {name: each.round(2) for name, each in figures.items()})

    @cached_property
    def smaller_budgets(self) -> pd.DataFrame:
        shop, rows = self.policy.shop, []
        if total := float(shop.value_of(self.orders.final).sum()):
            budgets = [float(f"{share * total:.2g}") for share in _SHARES]
            with runner_scope():
                cut = within_budgets(self.policy, self.stock, self.orders, budgets, self.seed)
                lost = more_lost_with(self.policy, self.stock, self.orders, cut, self.seed)
            for budget, orders, units in zip(budgets, cut, lost, strict=True):
                spent = shop.value_of(orders).sum()
                rows.append((budget, spent, total - spent, max(harm_of(shop, units), 0)))
        frame = pd.DataFrame(rows, columns=["budget", "spent", "saved", "lost"], dtype=float)
        return frame.round(2).drop_duplicates("spent", keep="last", ignore_index=True)
