"""Networks against published costs. See docs/published.md.

python experiments/networks.py warehouse       # ten minutes
python experiments/networks.py transshipment   # twenty minutes
python experiments/networks.py serial          # twenty minutes
python experiments/networks.py plan            # fifteen minutes
"""

import sys
import time

import jax
import numpy as np
import pandas as pd
from common import publish, published
from scipy.stats import norm

import jaxinv as ji

KNOWN, WARM_UP, SCORED = 365, 10, 40  # days
ITEMS = 50


def one_warehouse(row) -> ji.Network:
    stores = [
        ji.Problem(ji.demand.normal(each.mean, each.sd), each.lead_time, each.h, each.p)
        for each in published("one-warehouse-stores")[: row.stores]
    ]
    return ji.Network(
        stores, [ji.Warehouse(row.warehouse_lead_time, row.warehouse_h)], row.correlation
    )


def warehouse() -> None:
    rows = []
    for row in published("one-warehouse"):
        start = time.perf_counter()
        tuned = ji.tune(one_warehouse(row), "neural", progress=False)
        cost, stderr = tuned.cost / row.stores, tuned.stderr / row.stores
        rows.append(
            [
                row.stores,
                f"{row.hdpo_cost:.2f}",
                f"{cost:.3f} ± {stderr:.3f}",
                f"{cost / row.hdpo_cost - 1:+.2%}",
                f"{time.perf_counter() - start:.0f}",
            ]
        )
        print(rows[-1], flush=True)
    publish("one-warehouse", ["stores", "HDPO", "jaxinv", "difference", "seconds"], rows)


def lower_bound(row, sd: np.ndarray) -> float:
    """Of Federgruen and Zipkin, a store and period."""
    together = row.correlation * sd.sum() ** 2 + (1 - row.correlation) * (sd**2).sum()
    spread = np.sqrt(row.warehouse_lead_time * together + (row.store_lead_time + 1) * sd.sum() ** 2)
    return (row.h + row.p) * norm.pdf(norm.ppf(row.p / (row.h + row.p))) * spread / row.stores


def transshipment() -> None:
    """The source lets demand be negative, and jaxinv cuts it at 0, which narrows it a little."""
    rows = []
    for row in published("transshipment"):
        stores = [
            ji.Problem(
                ji.demand.normal(each.mean, each.sd),
                row.store_lead_time,
                row.h,
                row.p,
                backorders=True,
            )
            for each in published("transshipment-stores")[: row.stores]
        ]
        centre = ji.Warehouse(row.warehouse_lead_time, keeps_stock=False)
        cost = (
            ji.tune(ji.Network(stores, [centre], row.correlation), "neural", progress=False).cost
            / row.stores
        )
        own = lower_bound(row, np.array([store.demand.sd for store in stores]))
        uncut = np.array([each.sd for each in published("transshipment-stores")[: row.stores]])
        assert abs(lower_bound(row, uncut) / row.check_bound - 1) < 1e-4
        gaps = (f"{cost / bound - 1:+.2%}" for bound in (row.check_bound, own))
        rows.append([row.id, f"{row.check_bound:.3f}", f"{cost:.3f}", *gaps])
        print(rows[-1], flush=True)
    columns = ["row", "lower bound", "jaxinv", "difference", "from the bound at the cut laws' sd"]
    publish("transshipment", columns, rows)


def serial() -> None:
    rows = []
    for row in published("serial")[::-1]:
        lead_times, holding, levels = (
            np.array(text.split(), float) for text in (row.lead_times, row.h, row.check_levels)
        )
        law = (
            ji.demand.poisson(row.mean)
            if row.demand == "poisson"
            else ji.demand.normal(row.mean, row.sd)
        )
        store = ji.Problem(law, int(lead_times[0]), holding[0], row.p, backorders=True)
        network = ji.Network(
            [store],
            [
                ji.Warehouse(int(time), cost)
                for time, cost in zip(lead_times[1:], holding[1:], strict=True)
            ],
        )
        neural, echelon = (ji.tune(network, kind, progress=False) for kind in ("neural", "echelon"))
        gaps = (f"{each.cost / row.check_optimum - 1:+.2%}" for each in (neural, echelon))
        found = " ".join(f"{level:.1f}" for level in echelon.to_frame().level)
        rows.append(
            [
                row.id,
                f"{row.check_optimum:.3f}",
                *gaps,
                found,
                " ".join(f"{level:.1f}" for level in levels),
            ]
        )
        print(rows[-1], flush=True)
    publish(
        "serial", ["row", "optimum", "neural", "echelon", "tuned levels", "optimal levels"], rows
    )


def planned_cost(network: ji.Network, demand: np.ndarray) -> float:
    """Of `plan`, run each day on the sales so far. `demand` has shape (days, stores, items)."""
    days, stores, items = demand.shape
    names = network.names
    locations = [*network.stores, *network.warehouses]
    lead_times = np.array([each.lead_time for each in locations])
    holding = np.array([each.holding for each in locations])
    penalty = np.array([*(each.penalty for each in network.stores), np.nan])
    rows = pd.DataFrame(
        {
            "store": np.repeat(names, items),
            "item": [f"item {at}" for at in range(items)] * len(names),
        }
    )
    rows = rows.assign(
        **{
            name: values.repeat(items)
            for name, values in (
                ("lead_time", lead_times),
                ("holding", holding),
                ("penalty", penalty),
            )
        }
    )
    dates = pd.date_range("2025-01-01", periods=days)
    sales, sold_out = demand.copy(), np.zeros(demand.shape, bool)
    on_hand, due = (
        np.zeros((stores + 1, items)),
        np.zeros((stores + 1, items, lead_times.max() + 1)),
    )
    on_hand[:stores] = demand[:KNOWN].mean(0) * (lead_times[:stores, None] + 2)
    on_hand[-1] = demand[:KNOWN].mean(0).sum(0) * lead_times[-1]
    planner, costs = None, []
    for day in range(KNOWN, days):
        history = ji.Sales(
            tuple(rows.item[:-items]),
            dates[:day].to_numpy("datetime64[D]"),
            "day",
            *(part[:day].reshape(day, -1).T for part in (sales, sold_out)),
            {},
            (),
            stores=tuple(rows.store[:-items]),
        )
        stock = rows.assign(on_hand=on_hand.ravel())
        stock = stock.assign(
            **{f"due_{at + 1}": due[..., at].ravel() for at in range(due.shape[-1])}
        )
        plan = ji.plan(history, stock=stock, warehouse=names[-1], planner=planner, progress=False)
        planner, orders = plan.planner, plan.order.reshape(stores + 1, items)
        due[np.arange(stores + 1), :, lead_times] += orders
        on_hand, due = on_hand + due[..., 0], np.dstack([due[..., 1:], 0 * on_hand])
        sold_out[day], sales[day] = (
            demand[day] > on_hand[:-1],
            np.minimum(demand[day], on_hand[:-1]),
        )
        on_hand -= np.vstack([sales[day], orders[:-1].sum(0)])
        assert on_hand.min() > -1e-6, "the warehouse sent more than it had"
        on_hand = np.maximum(on_hand, 0)
        costs.append(holding @ on_hand + penalty[:-1] @ (demand[day] - sales[day]))
    return float(np.mean(costs[WARM_UP:]))


def plan() -> None:
    """Both meet the same demand. The history before the first plan has no lost sales."""
    rows = []
    for row in published("one-warehouse")[:3:2]:
        network = one_warehouse(row)
        random = np.random.default_rng(row.stores)
        noise = random.normal(size=(KNOWN + WARM_UP + SCORED, row.stores + 1, ITEMS))
        scores = (
            np.sqrt(row.correlation) * noise[:, :1] + np.sqrt(1 - row.correlation) * noise[:, 1:]
        )
        laws = np.array([(s.mean, s.sd) for s in published("one-warehouse-stores")[: row.stores]])
        demand = np.maximum(laws[:, :1] + laws[:, 1:] * scores, 0)
        policy = ji.tune(network, "echelon", progress=False).policy
        paths = jax.vmap(lambda path, n=network, p=policy: ji.rollout(n, p, path).cost, 2)(demand)
        echelon = float(paths[:, -SCORED:].mean()) / row.stores
        cost = planned_cost(network, demand) / row.stores
        rows.append([row.stores, f"{echelon:.3f}", f"{cost:.3f}", f"{cost / echelon - 1:+.1%}"])
        print(rows[-1], flush=True)
    columns = ["stores", "echelon base-stock on the true laws", "`plan --warehouse`", "difference"]
    publish("plan-warehouse", columns, rows)


if __name__ == "__main__":
    parts = {"warehouse": warehouse, "transshipment": transshipment, "serial": serial, "plan": plan}
    parts[sys.argv[1]]()
