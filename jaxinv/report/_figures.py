"""A matplotlib figure for each kind of result."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxinv.advise._backtest import Backtest
from jaxinv.advise._recommend import Recommendation
from jaxinv.base._drawing import panels, render
from jaxinv.base._files import PathLike, plot_format, write_atomically
from jaxinv.base._text import printable
from jaxinv.batch._grid import KEYS, OPTIONAL
from jaxinv.batch._sweep import Sweep
from jaxinv.checks._run import Verification
from jaxinv.exact._evaluate import Evaluation
from jaxinv.exact._optimal import Solution
from jaxinv.files.sales._sales import Sales, series_labels
from jaxinv.learn._regret import Regret
from jaxinv.learn.algorithm1._mdp import BanditRun
from jaxinv.model.policies._simple import Lookup
from jaxinv.ordering._plan import Plan
from jaxinv.search._tune import Tuning
from jaxinv.simulate._curve import Curve

_Z = 1.96
_MOST_LINES = 10
_MOST_ITEMS = 40


def plot(result: Any, path: PathLike | None = None) -> Figure:
    figure = _draw(result)
    if path is not None:
        write_atomically(path, render(figure, plot_format(path)))
    return figure


def _literal(text: Any) -> str:
    """A user's text as a label: not mathtext, and not hidden for a leading underscore."""
    shown = printable(str(text))
    shown = (shown if len(shown) <= 48 else shown[:47] + "…").replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def _band(axes: Any, x: Any, mean: Any, stderr: Any, label: str, style: str = "-") -> None:
    (line,) = axes.plot(x, mean, style, label=label)
    reach = _Z * np.nan_to_num(stderr)
    axes.fill_between(
        x, mean - reach, mean + reach, color=line.get_color(), alpha=0.25, linewidth=0
    )


@functools.singledispatch
def _draw(result: Any) -> Figure:
    raise TypeError(f"there is no plot of a {type(result).__name__}")


@_draw.register
def _curve(curve: Curve) -> Figure:
    figure, axes = panels(1 if curve.slope is None else 2, 6.5)
    order = np.argsort(curve.levels)
    levels, exact = curve.levels[order], curve.method == "exact"
    label = "cost (exact)" if exact else "cost, with its 95% band"
    _band(axes[0], levels, curve.cost[order], curve.stderr[order], label)
    axes[0].plot(levels, curve.holding_cost[order], "--", linewidth=1, label="holding")
    axes[0].plot(levels, curve.lost_sales_cost[order], ":", linewidth=1.3, label="lost sales")
    for name, part in (("ordering", curve.ordering_cost), ("waste", curve.waste_cost)):
        if part is not None and part.any():
            axes[0].plot(levels, part[order], "-.", linewidth=1, label=name)
    best = f"best level {curve.best_level:,.10g}, cost {curve.best_cost:,.6g}"
    axes[0].plot(curve.best_level, curve.best_cost, "o", color="C3", label=best)
    axes[0].set(xlabel="base-stock level", ylabel="cost a period", ylim=(0, None))
    axes[0].legend(frameon=False)
    if curve.slope is not None and curve.slope_stderr is not None:
        _band(axes[1], levels, curve.slope[order], curve.slope_stderr[order], "", ".-")
        axes[1].axhline(0, color="grey", linewidth=1)
        axes[1].set(xlabel="base-stock level", ylabel="slope of the cost, from the right")
    return figure


@_draw.register
def _evaluation(result: Evaluation) -> Figure:
    figure, (left, right) = panels(2, 5)
    stock, place = np.unique(result.states[:, 0], return_inverse=True)
    left.vlines(stock, 0, np.bincount(place, result.stationary), linewidth=4)
    left.set(xlabel="stock on hand", ylabel="share of periods", ylim=(0, None))
    bias = pd.Series(result.bias).groupby(place)
    right.vlines(stock, bias.min(), bias.max(), linewidth=4, alpha=0.4)
    right.plot(stock, bias.mean(), ".")
    right.set(xlabel="stock on hand", ylabel="bias: mean and range over pipelines")
    return figure


@_draw.register
def _solution(result: Solution) -> Figure:
    figure, (axes,) = panels(1, 6.5)
    if not isinstance(result.policy, Lookup):
        position, order, share = result._visits()
        axes.scatter(position, order, 400 * share / share.max(), alpha=0.5)
        axes.set(xlabel="position", ylabel="optimal order; larger where more often")
        axes.set_title(f"Optimal cost {result.cost:,.6g}")
        return figure
    orders, unit = np.asarray(result.policy.orders), result.policy.unit
    stock = np.arange(len(orders)) * unit
    for each in (
        np.unique(np.linspace(0, orders.shape[-1] - 1, 5).astype(int)) if orders.ndim > 1 else [0]
    ):
        line = orders[(slice(None), *[each] * (orders.ndim - 1))] * unit
        axes.step(stock, line, where="mid", label=f"{each * unit:g}")
    if orders.ndim > 1:
        axes.legend(title="each outstanding order", frameon=False)
    axes.set(
        xlabel="stock on hand", ylabel="optimal order", title=f"Optimal cost {result.cost:,.6g}"
    )
    return figure


@_draw.register
def _tuning(result: Tuning) -> Figure:
    figure, (axes,) = panels(1, 6.5)
    axes.plot(result.steps, result.training_cost, label="in training")
    axes.axhline(
        result.cost, color="C1", linestyle="--", label=f"on fresh demand: {result.cost:,.5g}"
    )
    if result.optimal_cost is not None:
        axes.axhline(
            result.optimal_cost,
            color="C2",
            linestyle=":",
            label=f"optimal: {result.optimal_cost:,.5g}",
        )
    if result.training_cost.max() > 5 * result.cost > 0:
        axes.set_yscale("log")
    axes.set(xlabel="optimiser step", ylabel="cost a period")
    axes.legend(frameon=False)
    return figure


def _interval(axes: Any, times: Any, low: Any, high: Any, colour: str = "C0") -> None:
    for seed in range(min(low.shape[1], 16)):
        axes.fill_between(
            times,
            low[:, seed],
            high[:, seed],
            step="post",
            color=colour,
            linewidth=0,
            alpha=0.15 / min(low.shape[1], 16),
        )
    for edge in (low, high):
        axes.step(times, np.median(edge, 1), where="post", color=colour)
    axes.set(xscale="log", xlabel="periods")


@_draw.register
def _regret(result: Regret) -> Figure:
    figure, (left, right) = panels(2, 6, 4.5)
    for index, (name, run) in enumerate(result.learners.items()):
        unattainable = name == "uncensored"
        label = _literal(name) + " (not attainable)" * unattainable
        style = "--" if unattainable else "-"
        _band(left, result.times, run.regret, run.stderr, label, style)
        if {"low", "high"} <= run.history.keys():
            _interval(right, result.times, run.history["low"], run.history["high"], f"C{index}")
        elif "level" in run.history:
            right.plot(result.times, np.median(run.history["level"], 1), style, color=f"C{index}")
    peak = max(np.abs(run.regret).max() for run in result.learners.values())
    left.set_yscale(
        "symlog",
        linthresh=10.0 ** np.floor(np.log10(peak * 1e-4 or 1)) if not result.approximate else 10,
    )
    left.set(xscale="log", xlabel="periods", ylabel="regret, with its 95% band")
    right.axhline(result.best_level, color="black", linestyle=":", label="best base-stock level")
    right.set(xscale="log", xlabel="periods", ylabel="level or working interval (median seed)")
    figure.legend(frameon=False, ncols=min(len(result.learners) + 1, 5), loc="outside lower center")
    if result.approximate:
        figure.suptitle("Fast-forward: an approximation")
    return figure


@_draw.register
def _bandit_run(result: BanditRun) -> Figure:
    figure, (left, right) = panels(2, 5)
    left.plot(result.times, result.total_cost.mean(1) / result.times)
    left.set(xscale="log", xlabel="periods", ylabel="mean cost so far")
    _interval(right, result.times, result.low, result.high)
    right.set(ylabel="working interval")
    return figure


@_draw.register
def _verification(result: Verification) -> Figure:
    return _tightest(result.to_frame().rename(columns={"id": "check"}))


def _tightest(verdicts: pd.DataFrame) -> Figure:
    """For each check, the row that comes nearest to its bound."""
    figure, (axes,) = panels(1, 7, 6)
    observed, bound = (verdicts[side].astype(float) for side in ("observed", "bound"))
    failed = verdicts["holds"].eq(False)
    share = (observed.clip(lower=0) / bound).where(bound > 0, failed.astype(float))
    rows = pd.DataFrame({"share": share, "failed": failed, "applies": verdicts["holds"].notna()})
    worst = rows.groupby(verdicts["check"], sort=False).max()
    names = worst.index + np.where(worst["applies"], "", " (n/a)")
    axes.barh(names, worst["share"], color=np.where(worst["failed"], "C3", "C0"))
    axes.axvline(1, color="C3", linewidth=1)
    axes.set(
        xscale="log", xlim=(1e-5, None), xlabel="observed / bound, in the worst case; no bar if 0"
    )
    axes.invert_yaxis()
    return figure


@_draw.register
def _sales(sales: Sales) -> Figure:
    figure, (axes,) = panels(1, 9)
    for name, row in zip(sales._labels[:_MOST_LINES], sales.sales, strict=False):
        axes.plot(sales.dates, row, linewidth=0.7, label=_literal(name))
    axes.set(ylabel=f"sales a {sales.period}", title=_first_of(len(sales.items), _MOST_LINES))
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def _names(items: Any, stores: Any) -> list[str]:
    return [_literal(label) for label in series_labels(items, stores)[:_MOST_ITEMS]]


def _first_of(count: int, most: int) -> str:
    return f"The first {most} of {count:,}" if count > most else ""


@_draw.register
def _recommendation(result: Recommendation) -> Figure:
    shown, names = slice(_MOST_ITEMS), _names(result.item, result.store)
    figure, (axes,) = panels(1, 7, 1.5 + 0.25 * len(names))
    rows = np.arange(len(names))
    axes.hlines(
        rows,
        result.level_low[shown],
        np.fmax(result.level_high, result.level)[shown],
        linewidth=6,
        alpha=0.4,
    )
    axes.plot(result.level[shown], rows, "o", markersize=4)
    axes.set_yticks(rows, names)
    axes.set(xlabel="base-stock level, with its 90% range", xlim=(0, None), ylim=(len(rows), -1))
    axes.set_title(_first_of(len(result.item), _MOST_ITEMS))
    return figure


@_draw.register
def _plan(result: Plan) -> Figure:
    shown, names = slice(_MOST_ITEMS), _names(result.item, result.store)
    figure, (axes,) = panels(1, 7, 1.9 + 0.25 * len(names))
    rows, ordering = np.arange(len(names)), not np.isnan(result.order).all()
    axes.hlines(
        rows, result.forecast_low[shown], result.forecast_high[shown], linewidth=6, alpha=0.4
    )
    axes.plot(result.forecast[shown], rows, "o", markersize=4, label="forecast, with its 80% range")
    advice = result.order if ordering else result.target_position
    axes.plot(
        advice[shown], rows, "D", markersize=4, label="order" if ordering else "target position"
    )
    axes.set_yticks(rows, names)
    axes.set(xlabel="units", xlim=(0, None), ylim=(len(rows), -1))
    axes.set_title(_first_of(len(result.item), _MOST_ITEMS))
    figure.legend(frameon=False, ncols=2, loc="outside lower center")
    return figure


@_draw.register
def _backtest(result: Backtest) -> Figure:
    figure, (left, right) = panels(2, 5.5)
    for index, (name, score) in enumerate(result.learners.items()):
        left.plot(result.times, score.running_cost, label=_literal(name))
        spread = np.linspace(-0.15, 0.15, len(result.items))
        right.plot(index + spread, score.item_cost_ratio, ".", alpha=0.6)
        right.hlines(score.cost_ratio, index - 0.3, index + 0.3, color="black")
    left.set(xlabel="periods", ylabel="cost so far, over all items")
    left.legend(frameon=False)
    right.axhline(1, color="grey", linestyle=":")
    right.set_xticks(range(len(result.learners)), map(_literal, result.learners), rotation=15)
    right.set(ylabel="each item's cost / best fixed level's")
    return figure


@_draw.register
def _sweep(result: Sweep) -> Figure:
    frame = result.to_frame()
    axes_of = {"curve": ("level", "cost"), "learn": ("time", "regret")}
    if (task := frame["task"][0]) == "verify":
        return _tightest(frame)
    x, y = axes_of.get(task, ("lead_time", "optimal_cost"))
    keys = [name for name in KEYS[task] | OPTIONAL if name in frame and name != x]
    keys = [name for name in keys if frame[name].nunique(dropna=False) > 1] or ["demand"]
    figure, (axes,) = panels(1, 9, 4.5)
    groups = frame.groupby(keys, sort=False, dropna=False)
    for (values, rows), _ in zip(groups, range(_MOST_LINES), strict=False):
        label = _literal(", ".join(map(str, values)))
        if task == "solve":
            axes.plot(*rows.sort_values(x)[[x, y]].T.to_numpy(), marker="o", label=label)
        else:
            _band(axes, rows[x], rows[y], rows["stderr"], label)
    axes.set(xlabel=x, ylabel=y, xscale="log" if x == "time" else "linear")
    axes.set_title(_first_of(len(groups), _MOST_LINES))
    figure.legend(title=", ".join(keys), frameon=False, loc="outside right upper")
    return figure
