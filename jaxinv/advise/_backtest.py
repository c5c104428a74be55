"""`backtest`: history replayed as demand, with each learner shown only its own sales.

Each item starts at its first sale. Its first periods are only used to set the learners' first
level and their U, so nothing comes from the future; the rest are replayed from an empty system.
"""

import itertools
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Integer, Shaped

from jaxinv.advise._replay import (
    HEADROOM,
    MARGIN,
    Replay,
    best_in_hindsight,
    chart_times,
    replay_item,
    scored_totals,
)
from jaxinv.base._inputs import InputError, check_fill_rate, check_seed, whole
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.base.arrays._pytree import as_argument, take
from jaxinv.base.output._drawing import Picture
from jaxinv.files.sales._sales import Sales, series_columns
from jaxinv.files.tables._table import GivenTable
from jaxinv.learn._names import GivenLearners, named
from jaxinv.learn._protocol import Setting, Yardstick
from jaxinv.learn._regret import UNATTAINABLE
from jaxinv.model.system._period import BAD_ORDER
from jaxinv.model.system._system import rules_used
from jaxinv.ordering.rule._rolling import replay_planner
from jaxinv.ordering.shop._items import as_sales, check_defaults, items_of
from jaxinv.report import _figures
from jaxinv.simulate import _curve
from jaxinv.simulate._devices import lane_budget, map_rows

PLAN = "plan"
# Chosen with experiments/backtests.py, on simulated histories.
DEFAULT_LEARNER = "capped"
HALF_LIFE = 40.0


@dataclass(frozen=True, eq=False)
class Score:
    """One learner's backtest. Numbers are means over items; `item_…` have a value an item.

    Attributes:
        cost: The cost a period.
        cost_ratio: The cost over that of the item's best fixed level in hindsight.
        fill_rate: The share of demand that was met.
        running_cost: The cost so far at the backtest's `times`, summed over items.
    """

    cost: float
    cost_ratio: float
    fill_rate: float
    item_cost: Floats
    item_cost_ratio: Floats
    item_fill_rate: Floats
    running_cost: Floats
    _item_running_cost: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class Backtest(Result):
    """Learners on real history.

    Attributes:
        items: The items with enough history.
        best_level, best_cost: Each item's best fixed level in hindsight, and its cost a period.
        times: Periods since the replay began.
        learners: Each learner's score, by name.
        notes: How the source was read, and what was left out.
        stores: Each item's store, if stores are kept apart.
    """

    items: tuple[str, ...]
    best_level: Floats
    best_cost: Floats
    times: Ints
    learners: dict[str, Score]
    notes: tuple[str, ...]
    _: KW_ONLY
    stores: tuple[str, ...] | None = None

    def _columns(self) -> Columns:
        scores = self.learners.values()
        count = len(self.learners)
        columns = {"learner": np.repeat(list(self.learners), len(self.items))} | series_columns(
            self.items * count, self.stores and self.stores * count
        )
        for name in ("cost", "cost_ratio", "fill_rate"):
            columns[name] = np.concatenate([getattr(score, f"item_{name}") for score in scores])
        return columns | {"best_level": np.tile(self.best_level, count)}

    def _figure(self) -> Picture:
        running = {name: score.running_cost for name, score in self.learners.items()}
        return _figures.backtest(self.to_frame(), self.times, running)


def _from_first_sale(
    sales: Sales, values: Floats
) -> tuple[Shaped[np.ndarray, "items periods"], Integer[np.ndarray, " items"]]:
    """Moves each item's recorded `values`, from its first sale on, to the front of its row.

    Returns those rows, filled up with zeros, and the number of values in each.
    """
    used = ~np.isnan(sales.sales) & np.logical_or.accumulate(sales.sales > 0, axis=1)
    order = np.argsort(~used, axis=1, kind="stable")
    return np.take_along_axis(np.where(used, values, 0), order, 1), used.sum(1)


def _is_plan(learner: object) -> bool:
    return isinstance(learner, str) and learner == PLAN


def _without_plan(learners: Any) -> tuple[Any, list[str]]:
    """The learners proper, and the labels under which the planner is asked for."""
    if isinstance(learners, Mapping):
        labels = [label for label, each in learners.items() if _is_plan(each)]
        return {label: each for label, each in learners.items() if label not in labels}, labels
    several = isinstance(learners, list | tuple) and not hasattr(learners, "order")
    listed = learners if several else [learners]
    others = [each for each in listed if not _is_plan(each)]
    return (learners, []) if len(others) == len(listed) else (others or {}, [PLAN])


def backtest(
    sales: Sales | GivenTable,
    learners: GivenLearners = DEFAULT_LEARNER,
    *,
    lead_time: int | None = None,
    holding: float = 1.0,
    penalty: float = 9.0,
    warmup: int = 14,
    progress: bool = True,
    seed: int = 0,
    fill_rate: float | None = None,
    **rules: Any,
) -> Backtest:
    """Replays each item's history as demand, for `learners` and for `textbook`.

    Args:
        sales, lead_time, holding, penalty, rules: As in `recommend`.
        learners: As in `regret`. One given by name forgets with a half-life of 40 periods, if it
            can, and starts at U / 8; give an object the same `start`. "plan" is the planner, which
            is fitted again as its own sales accumulate.
        warmup: The periods that set the first level, 1.25 (L + R) times their mean, and U.
            R is the review period.
        seed: For the planner's training, the learners' keys, and any random supply.
        fill_rate: The share of demand that the planner aims to meet. Its cost is still scored with
            `penalty`, as the learners' is.

    >>> import jaxinv as ji
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"tea": [4, 6] * 20}, pd.date_range("2026-01-01", periods=40))
    >>> result = ji.backtest(sales, "textbook", lead_time=1, progress=False)
    >>> result.to_frame()["learner"].tolist()
    ['textbook']
    """
    sales = as_sales(sales)
    warmup = whole("warmup", warmup, least=1, most=10**6)
    seed = check_seed(seed)
    goal = None if fill_rate is None else check_fill_rate(fill_rate, None)
    options = {"half_life": HALF_LIFE, "start": 1 / HEADROOM}
    learners, planners = _without_plan(learners)
    if goal is not None and not planners:
        raise InputError("only the planner aims at a fill rate: for a learner, give a penalty")
    by_name = named(learners, **options)
    by_name.setdefault("textbook", named("textbook", **options)["textbook"])
    terms = items_of(
        sales,
        check_defaults({"lead_time": lead_time, "holding": holding, "penalty": penalty} | rules),
    )
    history, lengths = _from_first_sale(sales, sales.sales)
    usable = lengths > warmup + terms.lead_time + 1
    if not usable.any():
        raise InputError(
            f"a backtest needs more than {warmup + terms.lead_time.min() + 1} periods from an "
            "item's first sale (the warm-up and the lead time), and the longest has "
            f"{lengths.max()}"
        )
    first_level = MARGIN * (terms.lead_time + terms.review) * history[:, :warmup].mean(1)
    demand = history[:, warmup : lengths.max()].astype(np.float32)

    runs: dict[Any, list[dict[str, Floats]]] = {name: [] for name in (None, *planners, *by_name)}
    order: list[int] = []
    with progress_bar("Replaying", int(usable.sum()) * len(runs), progress) as on_progress:
        if planners:
            amounts = replay_planner(sales, terms, warmup, seed, on_progress, goal)
            cost, lost = (
                _from_first_sale(sales, part)[0][:, warmup : lengths.max()] for part in amounts
            )
        for system, items in terms.alike(np.flatnonzero(usable)):
            limits = HEADROOM * first_level[items], lengths[items] - float(warmup)
            setting = Setting(
                system.lead_time, system.holding, system.penalty, *limits, **rules_used(system)
            )
            rows = Replay(setting, demand[items], np.full(len(items), seed, np.uint32), items)
            most = lane_budget(4096, 64 * demand.shape[1]) // 8
            runs[None].append(map_rows(best_in_hindsight, None, rows, most, on_progress))
            for name, learner in by_name.items():
                runs[name].append(
                    map_rows(replay_item, as_argument(learner), rows, most, on_progress)
                )
            for name in planners:
                by_row = take(setting, (slice(None), None))
                runs[name].append(scored_totals(by_row, demand[items], cost[items], lost[items]))
            order += items.tolist()
    places = np.argsort(order)
    joined = {name: _joined(parts, places) for name, parts in runs.items()}
    best = joined.pop(None)
    notes = list(sales.notes)
    if not usable.all():
        notes.append(f"left out {(~usable).sum():,} items with too short a history")
    if sales.sold_out is not None and sales.sold_out.any():
        notes.append("the history was itself censored, so it understates demand")
    if (best["cost"] == 0).any():
        notes.append("items whose best level costs nothing have no cost ratio")
    if any(isinstance(each, Yardstick) for each in by_name.values()):
        notes.append(f"uncensored: {UNATTAINABLE}")
    return Backtest(
        tuple(itertools.compress(sales.items, usable)),
        best["level"],
        best["cost"],
        chart_times(demand.shape[1]),
        {name: _score(name, run, best["cost"]) for name, run in joined.items()},
        tuple(notes),
        stores=sales.stores and tuple(itertools.compress(sales.stores, usable)),
    )


def _joined(parts: list[dict[str, Floats]], places: Ints) -> dict[str, Floats]:
    """Joins the results of the groups of items, and puts the items in the order `places`."""
    return {key: np.concatenate([part[key] for part in parts])[places] for key in parts[0]}


def _score(name: str, run: dict[str, Floats], best_cost: Floats) -> Score:
    if not np.isfinite(run["cost"]).all():
        raise InputError(f"the learner {name} placed {BAD_ORDER}")
    ratio = run["cost"] / np.where(best_cost > 0, best_cost, np.nan)
    mean_ratio = float(np.nanmean(ratio)) if (best_cost > 0).any() else np.nan
    filled = _curve.fill_rate(run["lost"], run["demand"])
    means = float(run["cost"].mean()), mean_ratio, float(filled.mean())
    return Score(*means, run["cost"], ratio, filled, run["running"].sum(0), run["running"])
