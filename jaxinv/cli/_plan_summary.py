"""A plan in the terminal: a table of its items, and the summary that its page starts with."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxinv.base.output._text import aligned, percent, printable
from jaxinv.cli.flags import _options as flags
from jaxinv.ordering.present._plan import Plan
from jaxinv.ordering.present._view import View
from jaxinv.ordering.present._words import about, counted, on_day
from jaxinv.report._terminal import print_table, say

_WIDTH = 100
_SUPPLIERS, _ENTRIES = 5, 2  # the most suppliers, and entries of each list, that fit one screen


def _wrapped(text: str) -> None:
    for line in textwrap.wrap(printable(text), _WIDTH, subsequent_indent="  "):
        say(line)


def _shortened(text: str, width: int = _WIDTH) -> str:
    """Cuts `text` to `width`: after a sentence or a clause if possible, and not within a word."""
    text = printable(text)
    if len(text) <= width:
        return text
    ends = [
        found.start()
        for found in re.finditer(r"[.,;:] ", text[:width])
        if found.start() > width / 2
    ]
    return text[: ends[-1] if ends else max(text.rfind(" ", 0, width - 2), width // 2)] + " …"


def print_items(plan: Plan, is_saved: bool) -> None:
    view = plan._view
    columns: dict[str, Any] = {"store": plan.store} if plan.store else {}
    columns["item"] = plan.item
    if any(names := [line.name for line in view.purchases.planned]):
        columns["name"] = names
    tenths = 1 if np.median(plan.forecast) >= 1 else 3
    ranges = zip(*map(aligned, (plan.forecast_low, plan.forecast_high)), strict=True)
    columns |= (
        {"order": plan.order} if view.has_orders else {"target position": plan.target_position}
    )
    columns |= {"forecast": plan.forecast.round(tenths), "80% range": list(map("–".join, ranges))}
    if view.has_orders:
        columns["runs out"] = ["" if day is None else on_day(day) for day in view.figures.runs_out]
        columns["risk as it comes"] = [percent(risk, 0) for risk in plan.stockout_risk]
    flags.print_series(columns, is_saved)
    say()
    say("The forecast is of all demand from now to the period in which the order arrives.")
    say()


def _print_headline(view: View) -> None:
    """Prints the day of the orders and the main figures: spend, stock value and fill rate."""
    summary, has_costs = view.summary, view.future.has_costs
    lines = counted(summary.lines, "line")
    if has_costs and summary.unpriced > 0:
        lines += f", {summary.unpriced:,} with no cost"
    charges = f", plus {view.money(summary.charges)} for delivery" * bool(summary.charges)
    rows = (
        [("To spend", view.money(summary.spend), lines + charges)]
        if has_costs
        else [("To order", lines, "")]
    )
    if (transfers := view.purchases.transfers) is not None:
        rows.append(
            ("To pick", counted(len(transfers), "line"), "from the warehouse, for the stores")
        )
    if has_costs:
        on_order = f"and {view.money(summary.on_order_value, 0)} on order"
        rows.append(("Stock value", view.money(summary.stock_value, 0), on_order))
    if not np.isnan(summary.fill_rate):
        rows.append(
            ("Fill rate", percent(summary.fill_rate, 1), "expected, until the next orders can come")
        )
    if has_costs:
        value, low, high = (view.money(each, 0) for each in view.future.schedule(()).iloc[0])
        rows.append(("Next 13 weeks", value, f"likely {low} to {high}"))
    say(f"Orders for {on_day(view.future.today.dates(1)[0])}")
    for name, figure, more in rows:
        say(f"  {name:<14}{figure:>{max(len(row[1]) for row in rows)}}  {more}".rstrip())


def _print_suppliers(view: View) -> None:
    orders = view.purchases.by_supplier()
    if not any(order.supplier for order in orders):
        return
    orders.sort(key=lambda order: (-np.nan_to_num(order.value), -len(order.lines)))
    first = orders[:_SUPPLIERS]
    names = [_shortened(order.supplier or "(none)", 24) for order in first]
    values = [view.money(order.value) if len(order.lines) else "" for order in first]
    say()
    for order, name, value in zip(first, names, values, strict=True):
        lines = counted(len(order.lines), "line") if len(order.lines) else "nothing"
        start = f"  {name:<{max(map(len, names))}}  {lines:>9}  {value:>{max(map(len, values))}}"
        say(_shortened(f"{start}  {order.reason}".rstrip()))
    if len(orders) > len(first):
        say(f"  and {counted(len(orders) - len(first), 'more supplier')}")


def _print_lists(view: View) -> None:
    lists = {title: lines[~lines["is_minor"]] for title, lines in view.lists().items()}
    say()
    if not any(map(len, lists.values())):
        say("Nothing needs attention.")
    for title, lines in ((title, lines) for title, lines in lists.items() if len(lines)):
        at_stake = f", with {view.money(lines['money'].sum(), 0)} at stake" * view.future.has_costs
        say(f"{title}: {len(lines):,}{at_stake}")
        for line in lines[:_ENTRIES].itertuples():
            say(_shortened(f"  {_shortened(view.label(line.series), 30)}: {line.text}"))


def _print_money_and_memory(view: View) -> None:
    """Prints the limits on the orders, what a smaller budget would do, and the largest change."""
    _wrapped(view.limits)
    if len(budgets := view.future.smaller_budgets):
        cut = budgets.iloc[len(budgets) // 2]
        _wrapped(
            f"With --budget {cut['budget']:.12g} you would spend {view.money(cut['saved'], 0)} "
            f"less today, and lose about {view.harm(cut['lost'])}."
        )
    if len(view.look_back):
        most = view.look_back.iloc[0]
        change = f"from {about(most['forecast'])} to {about(most['forecast_now'])}"
        _wrapped(f"{view.last_week()} {view.label(most['series'])} has changed most, {change}.")


def _print_check(check: dict[str, Any], period: str) -> None:
    own, fixed, moving = (check[name]["cost"] for name in ("plan", "fixed_level", "moving_average"))
    _wrapped(
        f"On the last {counted(check['periods'], period)}, unseen, it cost {own:,.2f} a {period}; "
        f"a fixed level {fixed:,.2f}, a moving average {moving:,.2f}."
    )


def print_summary(plan: Plan, saved: Sequence[Path]) -> None:
    view = plan._view
    if view.lead_times is not None:
        table = view.lead_times.round(2)
        print_table({name.replace("_", " "): table[name].tolist() for name in table})
        say()
    if view.has_orders:
        _print_headline(view)
        _print_suppliers(view)
    _print_lists(view)
    say()
    _print_money_and_memory(view)
    if plan.check is not None:
        _print_check(plan.check, view.sales.period)
    if saved:
        _wrapped(f"Wrote {', '.join(map(str, saved))}.")
