"""A matplotlib figure for each kind of result, from its table or from plain arrays."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxinv.base._types import Dates, Floats, Ints
from jaxinv.base.output._drawing import Panel, Picture, panels
from jaxinv.base.output._text import printable

if TYPE_CHECKING:
    from pandas import DataFrame

_Z = 1.96  # standard errors to a 95% band
_MOST_LINES = 10  # as many as there are colours
_MOST_ITEMS = 40  # rows that fit a page


def _literal(text: object) -> str:
    """A user's text as a label: not mathtext, and not hidden for a leading underscore."""
    shown = printable(str(text))
    shown = (shown if len(shown) <= 48 else shown[:47] + "…").replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def _band(
    axes: Panel,
    x: NDArray[np.number],
    mean: NDArray[np.number],
    stderr: NDArray[np.number],
    label: str,
    style: str = "-",
) -> None:
    """Draws a line with its 95% band."""
    (line,) = axes.plot(x, mean, style, label=label)
    reach = _Z * np.nan_to_num(stderr)
    axes.fill_between(
        x, mean - reach, mean + reach, color=line.get_color(), alpha=0.25, linewidth=0
    )


def _interval(
    axes: Panel,
    times: NDArray[np.number],
    low: NDArray[np.number],
    high: NDArray[np.number],
    colour: str = "C0",
) -> None:
    """Draws a learner's working interval: faintly for the first seeds, and its median edges.

    `low` and `high` have shape (times, seeds).
    """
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


def two_sides(
    places: Floats | Ints, observed: Floats, bound: Floats, axis: str, title: str
) -> Picture:
    """Plots what a claim observes beside its bound. Entries above their bound are ringed."""
    figure, (axes,) = panels(1, 6.5)
    axes.plot(places, bound, "_", color="C3", markersize=12, label="bound")
    axes.plot(places, observed, ".", color="C0", label="observed")
    above = observed > bound + 1e-9 * np.abs(bound).max()
    axes.plot(places[above], observed[above], "o", color="C3", fillstyle="none", markersize=11)
    axes.set_xlabel(axis)
    axes.set_title(printable(title), parse_math=False, wrap=True, fontsize="medium")
    axes.legend(frameon=False)
    return figure


def tightest(verdicts: "DataFrame") -> Picture:
    """Plots a bar for each check: observed over bound, in the row that comes nearest to it."""
    figure, (axes,) = panels(1, 7, 6)
    observed, bound = (verdicts[side].astype(float) for side in ("observed", "bound"))
    failed = verdicts["holds"].eq(False)
    share = (observed.clip(lower=0) / bound).where(bound > 0, failed.astype(float))
    rows = share.to_frame("share").assign(failed=failed, applies=verdicts["holds"].notna())
    worst = rows.groupby(verdicts["check"], sort=False).max()
    names = worst.index + np.where(worst["applies"], "", " (n/a)")
    axes.barh(names, worst["share"], color=np.where(worst["failed"], "C3", "C0"))
    axes.axvline(1, color="C3", linewidth=1)
    axes.set(
        xscale="log", xlim=(1e-5, None), xlabel="observed / bound, in the worst case; no bar if 0"
    )
    axes.invert_yaxis()
    return figure


def _first_of(count: int, most: int) -> str:
    return f"The first {most} of {count:,}" if count > most else ""


def curve(table: "DataFrame", exact: bool) -> Picture:
    """Plots the cost of each level with its parts, and its slope if the table has that."""
    figure, axes = panels(2 if "slope" in table else 1, 6.5)
    best = table.loc[table["cost"].idxmin()]
    table = table.sort_values("level")
    levels = table["level"]
    label = "cost (exact)" if exact else "cost, with its 95% band"
    _band(axes[0], levels, table["cost"], table["stderr"], label)
    axes[0].plot(levels, table["holding_cost"], "--", linewidth=1, label="holding")
    axes[0].plot(levels, table["lost_sales_cost"], ":", linewidth=1.3, label="lost sales")
    for name in ("ordering", "waste"):
        if np.any(table.get(f"{name}_cost", 0)):
            axes[0].plot(levels, table[f"{name}_cost"], "-.", linewidth=1, label=name)
    label = f"best level {best['level']:,.10g}, cost {best['cost']:,.6g}"
    axes[0].plot(best["level"], best["cost"], "o", color="C3", label=label)
    axes[0].set(xlabel="base-stock level", ylabel="cost a period", ylim=(0, None))
    axes[0].legend(frameon=False)
    if "slope" in table:
        _band(axes[1], levels, table["slope"], table["slope_stderr"], "", ".-")
        axes[1].axhline(0, color="grey", linewidth=1)
        axes[1].set(xlabel="base-stock level", ylabel="slope of the cost, from the right")
    return figure


def evaluation(on_hand: Floats, shares: Floats, bias: Floats) -> Picture:
    import pandas as pd

    figure, (left, right) = panels(2, 5)
    stock, place = np.unique(on_hand, return_inverse=True)
    left.vlines(stock, 0, np.bincount(place, shares), linewidth=4)
    left.set(xlabel="stock on hand", ylabel="share of periods", ylim=(0, None))
    by_stock = pd.Series(bias).groupby(place)
    right.vlines(stock, by_stock.min(), by_stock.max(), linewidth=4, alpha=0.4)
    right.plot(stock, by_stock.mean(), ".")
    right.set(xlabel="stock on hand", ylabel="bias: mean and range over pipelines")
    return figure


def visited_orders(position: Floats, order: Floats, share: Floats, cost: float) -> Picture:
    figure, (axes,) = panels(1, 6.5)
    axes.scatter(position, order, 400 * share / share.max(), alpha=0.5)
    axes.set(xlabel="position", ylabel="optimal order; larger where more often")
    axes.set_title(f"Optimal cost {cost:,.6g}")
    return figure


def _map_of_orders(axes: Panel, orders: Ints, unit: float) -> None:
    """Draws the order by the stock on hand and the next delivery, with nothing else on order."""
    table = orders.reshape(*orders.shape[:2], -1)[..., 0]
    stock, delivery = (np.arange(count) * unit for count in table.shape)
    cells = axes.pcolormesh(stock, delivery, table.T * unit, shading="nearest", cmap="Blues")
    axes.figure.colorbar(cells, ax=axes, label="optimal order")
    alone = ", with no later one" if orders.ndim > 2 else ""
    axes.set(xlabel="stock on hand", ylabel=f"next delivery{alone}")
    axes.grid(visible=False)


def order_table(orders: Ints, unit: float, cost: float) -> Picture:
    figure, (axes, *beside) = panels(min(orders.ndim, 2), 6.5)
    stock = np.arange(len(orders)) * unit
    for panel in beside:
        _map_of_orders(panel, orders, unit)
    largest = orders.shape[-1] - 1 if orders.ndim > 1 else 0
    for each in np.unique(np.linspace(0, largest, 5).astype(int)):
        line = orders[(slice(None), *[each] * (orders.ndim - 1))] * unit
        axes.step(stock, line, where="mid", label=f"{each * unit:g}")
    if orders.ndim > 1:
        axes.legend(title="each outstanding order", frameon=False)
    axes.set(xlabel="stock on hand", ylabel="optimal order", title=f"Optimal cost {cost:,.6g}")
    return figure


def tuning(steps: Ints, training: Floats, cost: float, optimal: float | None) -> Picture:
    figure, (axes,) = panels(1, 6.5)
    axes.plot(steps, training, label="in training")
    axes.axhline(cost, color="C1", linestyle="--", label=f"on fresh demand: {cost:,.5g}")
    if optimal is not None:
        axes.axhline(optimal, color="C2", linestyle=":", label=f"optimal: {optimal:,.5g}")
    if training.max() > 5 * cost > 0:
        axes.set_yscale("log")
    axes.set(xlabel="optimiser step", ylabel="cost a period")
    axes.legend(frameon=False)
    return figure


def general_training(steps: Ints, training: Floats) -> Picture:
    figure, (axes,) = panels(1, 6.5)
    axes.plot(steps, training)
    axes.set(xlabel="optimiser step", ylabel="mean cost, over a guess at the optimum")
    return figure


def regret(table: "DataFrame", histories: dict[str, dict[str, Floats]], best: float) -> Picture:
    """Plots each learner's regret over time, and beside it the levels that it tried."""
    figure, (left, right) = panels(2, 6, 4.5)
    for index, (name, history) in enumerate(histories.items()):
        rows = table[table["learner"] == name]
        unattainable = name == "uncensored"
        label = _literal(name) + (" (not attainable)" if unattainable else "")
        style = "--" if unattainable else "-"
        _band(left, rows["time"], rows["regret"], rows["stderr"], label, style)
        if {"low", "high"} <= history.keys():
            _interval(right, rows["time"], history["low"], history["high"], f"C{index}")
        elif "level" in history:
            right.plot(rows["time"], np.median(history["level"], 1), style, color=f"C{index}")
    linear = 10.0 ** np.floor(np.log10(table["regret"].abs().max() * 1e-4 or 1))
    left.set_yscale("symlog", linthresh=10 if "approximate" in table else linear)
    left.set(xscale="log", xlabel="periods", ylabel="regret, with its 95% band")
    right.axhline(best, color="black", linestyle=":", label="best base-stock level")
    right.set(xscale="log", xlabel="periods", ylabel="level or working interval (median seed)")
    figure.legend(frameon=False, ncols=min(len(histories) + 1, 5), loc="outside lower center")
    if "approximate" in table:
        figure.suptitle("Fast-forward: an approximation")
    return figure


def bandit_run(times: Ints, total_cost: Floats, low: Floats, high: Floats) -> Picture:
    figure, (left, right) = panels(2, 5)
    left.plot(times, total_cost.mean(1) / times)
    left.set(xscale="log", xlabel="periods", ylabel="mean cost so far")
    _interval(right, times, low, high)
    right.set(ylabel="working interval")
    return figure


def sales(names: list[str], dates: Dates, rows: Floats, period: str) -> Picture:
    figure, (axes,) = panels(1, 9)
    for name, row in zip(names[:_MOST_LINES], rows, strict=False):
        axes.plot(dates, row, linewidth=0.7, label=_literal(name))
    axes.set(ylabel=f"sales a {period}", title=_first_of(len(names), _MOST_LINES))
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def _ranges(names: list[str], low: Floats, high: Floats, margin: float) -> tuple[Picture, Panel]:
    """A figure with a bar from `low` to `high` for each of the first series, and its axes."""
    rows = range(len(low))
    figure, (axes,) = panels(1, 7, margin + 0.25 * len(rows))
    axes.hlines(rows, low, high, linewidth=6, alpha=0.4)
    axes.set_yticks(rows, map(_literal, names[: len(rows)]))
    axes.set(ylim=(len(rows), -1), title=_first_of(len(names), _MOST_ITEMS))
    return figure, axes


def recommendation(names: list[str], table: "DataFrame") -> Picture:
    shown = table[:_MOST_ITEMS]
    high = np.fmax(shown["level_high"], shown["level"])
    figure, axes = _ranges(names, shown["level_low"], high, 1.5)
    axes.plot(shown["level"], shown.index, "o", markersize=4)
    axes.set(xlabel="base-stock level, with its 90% range", xlim=(0, None))
    return figure


def locations(names: list[str], costs: Floats, fill_rates: Floats) -> Picture:
    figure, (left, right) = panels(2, 4.5, 1.5 + 0.22 * len(names))
    rows = range(len(names))
    left.barh(rows, costs)
    left.set_yticks(rows, names)
    right.plot(100 * fill_rates, rows, "o")
    right.set_yticks(rows, [""] * len(names))
    left.set(xlabel="cost a period", ylim=(len(names), -1))
    right.set(xlabel="fill rate, %", ylim=(len(names), -1))
    return figure


def stock(names: list[str], on_hand: Floats, on_order: Floats) -> Picture:
    held, coming = on_hand[:_MOST_ITEMS], on_order[:_MOST_ITEMS]
    figure, axes = _ranges(names, held, held + coming, 1.9)
    axes.collections[0].set_label("on order")
    axes.hlines(range(len(held)), 0, held, linewidth=6, label="on hand")
    axes.set(xlabel="units", xlim=(0, None))
    figure.legend(frameon=False, ncols=2, loc="outside lower center")
    return figure


def plan(names: list[str], table: "DataFrame") -> Picture:
    shown = table[:_MOST_ITEMS]
    figure, axes = _ranges(names, shown["forecast_low"], shown["forecast_high"], 1.9)
    axes.plot(
        shown["forecast"], shown.index, "o", markersize=4, label="forecast, with its 80% range"
    )
    advice = "order" if table["order"].notna().any() else "target_position"
    axes.plot(shown[advice], shown.index, "D", markersize=4, label=advice.replace("_", " "))
    axes.set(xlabel="units", xlim=(0, None))
    figure.legend(frameon=False, ncols=2, loc="outside lower center")
    return figure


def backtest(table: "DataFrame", times: Ints, running_costs: dict[str, Floats]) -> Picture:
    figure, (left, right) = panels(2, 5.5)
    for index, (name, costs) in enumerate(running_costs.items()):
        left.plot(times, costs, label=_literal(name))
        ratios = table["cost_ratio"][table["learner"] == name]
        right.plot(index + np.linspace(-0.15, 0.15, len(ratios)), ratios, ".", alpha=0.6)
        right.hlines(ratios.mean(), index - 0.3, index + 0.3, color="black")
    left.set(xlabel="periods", ylabel="cost so far, over all items")
    left.legend(frameon=False)
    right.axhline(1, color="grey", linestyle=":")
    right.set_xticks(range(len(running_costs)), map(_literal, running_costs), rotation=15)
    right.set(ylabel="each item's cost / best fixed level's")
    return figure


def lines_by_problem(table: "DataFrame", x: str, y: str, *also_by: str) -> Picture:
    """A line for each problem of a batch. Many are drawn faintly, with no legend."""
    from matplotlib.collections import LineCollection

    figure, (axes,) = panels(1, 8, 4.5)
    keys = ["problem", *also_by]
    groups = table.groupby(keys, sort=False)
    if len(groups) <= _MOST_LINES:
        for values, rows in groups:
            _band(axes, rows[x], rows[y], rows["stderr"], _literal(", ".join(map(str, values))))
        figure.legend(title=", ".join(keys), frameon=False, loc="outside right upper")
    else:
        lines = [rows[[x, y]].to_numpy(float) for _, rows in groups]
        faint = np.clip(50 / len(lines), 0.05, 0.6)
        axes.add_collection(LineCollection(lines, linewidths=0.8, alpha=faint))
        axes.set_title(f"{table['problem'].nunique():,} problems")
    axes.set(xlabel=x, ylabel=y, xscale="log" if x == "time" else "linear")
    axes.autoscale()
    return figure


def gaps(table: "DataFrame") -> Picture:
    """Plots a bar for each policy's mean gap and, if there are several problems, a dot for each."""
    each = {name: 100 * rows["gap"] for name, rows in table.groupby("policy", sort=False)}
    names = sorted(each, key=lambda name: each[name].mean())
    figure, (axes,) = panels(1, 7.5, 1.2 + 0.35 * len(names))
    means = [each[name].mean() for name in names]
    axes.barh(range(len(names)), means, alpha=0.6)
    is_batch = len(table) > len(names)
    for row, name in enumerate(names if is_batch else []):
        axes.plot(each[name], [row] * len(each[name]), "|", color="black", alpha=0.5)
    axes.set_yticks(range(len(names)), list(map(_literal, names)))
    axes.secondary_yaxis("right").set_yticks(range(len(names)), [f"{mean:.2f}%" for mean in means])
    axes.invert_yaxis()
    axes.set_xscale("symlog", linthresh=1, linscale=0.7)
    axes.xaxis.set_major_formatter("{x:g}%")
    are_optimal = table["reference"] == "optimal"
    reference = "the optimum" if are_optimal.all() else "the best"
    reference = "the optimum, or else the best" if 0 < are_optimal.mean() < 1 else reference
    axes.set(
        xlabel=f"cost above {reference}" + ": the mean, and each problem" * is_batch, xlim=(0, None)
    )
    return figure


def cost_parts(parts: dict[str, float]) -> Picture:
    figure, (axes,) = panels(1, 6.5, 3)
    names = [name.removesuffix("_cost").replace("_", " ") for name in parts]
    axes.bar_label(axes.barh(names, list(parts.values())), fmt="{:,.5g}", padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.set(xlabel=f"expected total cost: {sum(parts.values()):,.6g} in all")
    return figure


def costs_by_problem(table: "DataFrame", label: str = "cost a period") -> Picture:
    figure, (axes,) = panels(1, 8, 4.5)
    axes.plot(table["problem"], table["cost"], "o", markersize=6 if len(table) < 100 else 3)
    axes.set(xlabel="problem", ylabel=label, ylim=(0, None))
    axes.locator_params("x", integer=True)
    return figure


def sweep(frame: "DataFrame", keys: list[str]) -> Picture:
    """Plots a sweep's results, with a line for each combination of the `keys` that vary."""
    axes_of = {"curve": ("level", "cost"), "learn": ("time", "regret")}
    if (task := frame["task"][0]) == "verify":
        return tightest(frame)
    x, y = axes_of.get(task, ("lead_time", "optimal_cost" if task == "solve" else "cost"))
    keys = [name for name in keys if name in frame and name != x]
    keys = [name for name in keys if frame[name].nunique(dropna=False) > 1] or ["demand"]
    figure, (axes,) = panels(1, 9, 4.5)
    groups = frame.groupby(keys, sort=False, dropna=False)
    for (values, rows), _ in zip(groups, range(_MOST_LINES), strict=False):
        label = _literal(", ".join(map(str, values)))
        if task in axes_of:
            _band(axes, rows[x], rows[y], rows["stderr"], label)
        else:
            axes.plot(*rows.sort_values(x)[[x, y]].T.to_numpy(), marker="o", label=label)
    axes.set(xlabel=x, ylabel=y, xscale="log" if x == "time" else "linear")
    axes.set_title(_first_of(len(groups), _MOST_LINES))
    figure.legend(title=", ".join(keys), frameon=False, loc="outside right upper")
    return figure
