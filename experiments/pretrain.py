"""Makes the planner's pretrained networks from simulated histories, and from VN2's history
before the contest's weeks. It takes three minutes.

python experiments/pretrain.py
"""

import json

import jax
import numpy as np
import vn2
from histories import PERIODS, SERIES, Simulated, Trade

from jaxinv.base.arrays._network import random_layers
from jaxinv.forecast import _forecast
from jaxinv.forecast._corrections import Corrections, TrainingRun
from jaxinv.forecast._lumps import lumps_of
from jaxinv.forecast._pretrained import WEIGHTS
from jaxinv.forecast._situation import FEATURES, Observed, situations_along
from jaxinv.model.system._rules import ORDER_RULES
from jaxinv.ordering.rule import _programs, _rule
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.ordering.rule._panel import panel_of
from jaxinv.ordering.shop._items import Items

PANELS, WIDTH, DRAWS = 400, 48, 2**22
REAL_SHARE = 0.35  # of the draws
FORECAST_STEPS, ORDER_STEPS, RATE = 30_000, 10_000, 0.003
FORECAST_SHARE = 0.5  # of its corrections, which did better than all of them on other real panels
random = np.random.default_rng(0)
REAL = vn2.history()
REAL_PANEL = panel_of(REAL, 0, {})


def real_panel(seed: int) -> Simulated:
    """A stretch of VN2's history, for some of its items, as a shorter or smaller file would be."""
    random = np.random.default_rng(seed)
    names = np.array(REAL.items)
    ranks = dict(zip(np.unique(names), random.random(len(set(names))), strict=True))
    keys = [ranks[name] for name in names] if seed % 2 else random.random(len(names))
    panel = REAL_PANEL.take(np.argsort(keys)[:SERIES])
    periods = panel.sales.shape[1]
    observed = panel.observed(panel.pattern(periods), periods)
    sales, sold_out, known, index = (
        np.pad(part, ((PERIODS - periods, 0), (0, 0)), "edge") for part in observed
    )
    start = PERIODS - random.choice([periods, random.integers(30, periods)])
    known = known & (np.arange(PERIODS)[:, None] >= start)
    return Simulated(sales * known, sold_out, known, index, panel.pools)


def history_of(seed: int) -> tuple[_programs.History, np.ndarray]:
    """One panel, and how often each of its cells is to be drawn."""
    sales, sold_out, known, index, pools = (
        real_panel(seed) if seed < REAL_SHARE * PANELS else Trade(seed).panel()
    )
    lumps = lumps_of(sales.T, known.T, index.T)
    known = known & (lumps.chance == 0)
    observed = jax.device_put(Observed(sales * known, sold_out, known, index))
    situations = situations_along(observed, pools.astype(np.int32))
    completed = _programs.complete(situations, observed, random.random(sales.shape, np.float32))
    usable = np.array(situations.started) & known
    size = np.sqrt(sales.sum(0) / np.maximum(usable.sum(0), 1) + 0.5)
    chances = usable * np.minimum(size, 4 * np.median(size))
    history = _programs.History(situations, observed, completed, None, None)
    return jax.device_get(history), chances / max(chances.sum(), 1)


def items_of(count: int) -> Items:
    rules = {name: np.zeros(count) for name in ORDER_RULES}
    rules["shelf_life"] = np.zeros(count, int)
    rules["issue"] = np.full(count, "fifo")
    rules["review"] = random.choice([1, 1, 1, 1, 2, 4], count)
    lead_time = random.choice([0, 1, 1, 2, 2, 2, 3, 4, 6], count)
    penalty = np.exp(random.uniform(np.log(3), np.log(100), count)) * rules["review"] ** 0.5
    return Items(lead_time, np.ones(count), penalty, **rules)


def trained(program, inputs: int, outputs: int, steps: int, draws, *data) -> Corrections:
    layers = jax.tree.map(np.float32, random_layers([inputs, WIDTH, WIDTH, outputs], 0.0, 0, (1,)))
    start = Corrections.start(inputs, outputs, 0)._replace(layers=layers)
    found = program(start, TrainingRun(True, steps, RATE, 1e9, 0), draws, *data)
    network = jax.tree.map(lambda part: np.round(np.array(part[0], float), 4), found.layers)
    return start._replace(pretrained=network)


def main() -> None:
    histories, chances = zip(*map(history_of, range(PANELS)), strict=True)
    history = jax.tree.map(lambda *parts: np.concatenate(parts, 1), *histories)
    chances = np.concatenate(chances, 1)
    count = PANELS * SERIES
    items = items_of(count)
    no_lumps = lumps_of(np.zeros((count, 1)), np.ones((count, 1), bool), np.ones((count, 1)))
    periods = (items.lead_time + items.review).astype(np.int32)
    history = jax.device_put(history._replace(periods=periods, lumps=no_lumps))
    cells = random.choice(chances.size, DRAWS, p=chances.ravel() / chances.sum())
    draws = _programs.Draws(*np.int32(np.divmod(cells, count)), np.int32(PERIODS))

    sizes = FEATURES, _forecast.OUTPUTS, FORECAST_STEPS
    forecast = trained(_programs.train_forecast, *sizes, draws, history, int(periods.max()))
    group = SeriesGroup.of(items, np.ones(count, bool))
    bases = _programs.bases_along(forecast, history, np.arange(count), group)
    replay = _programs.GroupHistory(bases, history.completed, chances > 0, group)
    orders = trained(
        _programs.train_orders, _rule.INPUTS, _rule.OUTPUTS, ORDER_STEPS, draws, replay
    )
    *hidden, last = forecast.pretrained
    shrunk = (*hidden, tuple(FORECAST_SHARE * part for part in last))
    networks = {"forecast": shrunk, "orders": orders.pretrained}
    plain = jax.tree.map(np.ndarray.tolist, networks)
    WEIGHTS.write_text(json.dumps(plain, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
