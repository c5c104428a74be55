"""What commands say in the terminal, and how they cut it short."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.base._batches import Results
from jaxinv.checks._check import Check
from jaxinv.cli._batch import Outputs, _cell, show_batch
from jaxinv.cli._network import print_tuning, read_network
from jaxinv.cli._plan_summary import (
    _print_headline,
    _print_lists,
    _print_money_and_memory,
    _print_suppliers,
    _shortened,
    print_items,
)
from jaxinv.cli.commands._curve import _is_best_at_an_end
from jaxinv.cli.commands._selfcheck import _rate
from jaxinv.cli.commands._sweep import _failures
from jaxinv.cli.flags import _options
from jaxinv.cli.flags._buyer import SendingFlags
from jaxinv.report._terminal import print_table


def words_of(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.strip().split("\n")]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("It fits in twenty on", "It fits in twenty on"),
        ("One two three, four. Five", "One two three …"),
        ("One, two three four five six", "One, two three …"),  # the clause is too short to stop at
        ("One two three fou five", "One two three fou …"),
        ("One two three four five", "One two three …"),
        ("A " + "b" * 30, "A bbbbbbbb …"),
    ],
)
def test_a_long_line_is_cut_after_a_clause_or_a_word(text, shown):
    assert _shortened(text, 20) == shown


def test_the_five_largest_orders_are_listed_by_value_and_then_by_lines(capsys):
    given = [
        ("a", 5, 1),
        ("b", 9, 1),
        ("c", 5, 2),
        ("", 7, 1),
        ("e" * 30, 0, 0),
        *[("z", 0, 0)] * 2,
    ]
    orders = [
        SimpleNamespace(supplier=name, value=value, lines=[0] * lines, reason="")
        for name, value, lines in given
    ]
    purchases = SimpleNamespace(by_supplier=lambda: orders)
    _print_suppliers(SimpleNamespace(purchases=purchases, money="${}".format))
    assert words_of(capsys) == [
        "b 1 line $9",
        "(none) 1 line $7",
        "c 2 lines $5",
        "a 1 line $5",
        "e" * 12 + " … nothing",
        "and 2 more suppliers",
    ]


@pytest.mark.parametrize(
    ("count", "saved", "last"), [(50, True, "49"), (51, False, "50"), (51, True, "… and 1 more")]
)
def test_a_long_table_is_cut_only_if_it_was_saved(count, saved, last, capsys):
    _options.print_series({"row": list(range(count))}, saved)
    assert capsys.readouterr().out.splitlines()[-1].strip().startswith(last)


@pytest.mark.parametrize(
    ("notes", "said"),
    [
        ([["x", "y"], ["x"]], ["Every item: x", "0: y"]),
        ([["x"], ["x"], []], ["0: x", "1: x"]),
        ([["x"]], ["0: x"]),
        ([range(20)], ["0: 18", "0: 19"]),
        ([range(21)], ["0: 19", "… and 1 more warnings, in --out and --json."]),
    ],
)
def test_a_warning_of_all_items_is_given_once_and_many_are_counted(notes, said, capsys):
    _options.warn_of_series(range(len(notes)), notes)
    assert capsys.readouterr().err.splitlines()[-2:] == said


@pytest.mark.parametrize(
    ("step", "error", "words"), [(0.5, np.inf, "Halve --step"), (0.5, 3, "at most 3 lower")]
)
def test_a_grid_is_noted_with_its_error_if_that_is_known(step, error, words, capsys):
    _options.note_grid(SimpleNamespace(grid_step=step, grid_error=error))
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(("count", "last"), [(20, "Problem 19 failed: no"), (21, "… and 1 more")])
def test_a_batch_lists_twenty_failures_and_fails_if_nothing_else_is_left(count, last, capsys):
    results = Results([ji.InputError("no")] * count, [{}] * count)
    with pytest.raises(ji.InputError, match="none of the problems"):
        show_batch(results, Outputs(False, None, None), dict, dict)
    assert capsys.readouterr().err.splitlines()[-1].startswith(last)


def test_cells_and_rates_are_written_for_people():
    assert list(map(_cell, [None, np.nan, 1234.567, 1234])) == ["", "", "1,234.6", "1234"]
    rates = _rate(2.5e6, "lane-periods"), _rate(12.0, "answers"), _rate(None, "")
    assert rates == ("2.5 million lane-periods", "12.0 answers", "")


def test_words_stand_left_and_figures_right_but_items_are_always_words(capsys):
    print_table({"item": ["7", "12345"], "note": ["a", "abcde"], "cost": ["1%", "100.5%"]})
    short, long = capsys.readouterr().out.splitlines()[2:]
    assert [short.index(mark) for mark in "7a%"] == [long.index(mark) for mark in "1a%"]


@pytest.mark.parametrize(
    ("levels", "best", "at_an_end"),
    [
        ([2, 3], 2, True),
        ([2, 3], 3, True),
        ([2, 3, 4], 3, False),
        ([0, 1], 0, False),
        ([5], 5, False),
    ],
)
def test_a_better_level_may_lie_beyond_either_end_but_not_below_zero(levels, best, at_an_end):
    curve = SimpleNamespace(levels=np.array(levels), best_level=best)
    assert _is_best_at_an_end(curve) == at_an_end


def test_a_sweep_counts_the_proved_statements_that_fail():
    table = pd.DataFrame({"holds": [False, False, False, True, None]})
    assert _failures(table) == 3
    assert _failures(table.assign(proved=[True, None, False, True, True])) == 2


WAREHOUSE = "[[warehouses]]\nlead-time = 1\n"
STORE = '[[stores]]\ndemand = "poisson:5"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WAREHOUSE, r"one or more tables \[\[stores\]\]"),
        ("stores = [1]\n" + WAREHOUSE, "one or more tables"),
        (WAREHOUSE + STORE + "lead_time = 1\n" + STORE, "store 2: it has no lead_time"),
        (WAREHOUSE + STORE + "lead_time = [1, 2]", "store 1: lead_time must be a single value"),
        (WAREHOUSE + "[[stores]]\nlead_time = 1", "store 1: it needs a law"),
    ],
)
def test_a_fault_in_a_networks_file_is_named_with_its_place(text, words, tmp_path):
    (tmp_path / "network.toml").write_text(text)
    with pytest.raises(ji.InputError, match=words):
        read_network(tmp_path / "network.toml")


def test_stores_are_independent_by_default_and_a_warehouse_has_no_fill_rate(tmp_path, capsys):
    (tmp_path / "network.toml").write_text(WAREHOUSE + 2 * (STORE + "lead_time = 1\n"))
    assert read_network(tmp_path / "network.toml").correlation == 0
    columns = {"location": ["warehouse", "store"], "fill_rate": [np.nan, 0.975]}
    print_tuning(SimpleNamespace(_columns=columns.copy, cost=3.0, stderr=0.1), json=False)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:4]]
    assert rows == [["warehouse"], ["store", "97.50%"]]


def headline(has_costs, transfers=None, **figures):
    usual = {"lines": 3, "unpriced": 0, "charges": 0, "spend": 50, "fill_rate": np.nan}
    summary = SimpleNamespace(**usual | figures, on_order_value=20.25, stock_value=70.25)
    today = SimpleNamespace(dates=lambda count: np.arange(count) + np.datetime64("2026-03-02"))
    weeks = pd.DataFrame([[600.25, 500, 800], [1, 1, 1]])
    _print_headline(
        SimpleNamespace(
            summary=summary,
            future=SimpleNamespace(has_costs=has_costs, today=today, schedule=lambda _: weeks),
            purchases=SimpleNamespace(transfers=transfers),
            money=lambda amount, decimals=2: f"${amount:.{decimals}f}",
        )
    )


def test_the_headline_has_money_only_if_there_are_costs(capsys):
    headline(True, unpriced=1, charges=5, fill_rate=0.9712)
    assert words_of(capsys)[1:] == [
        "To spend $50.00 3 lines, 1 with no cost, plus $5.00 for delivery",
        "Stock value $70 and $20 on order",
        "Fill rate 97.1% expected, until the next orders can come",
        "Next 13 weeks $600 likely $500 to $800",
    ]
    headline(True)
    assert words_of(capsys)[1] == "To spend $50.00 3 lines"
    headline(False, transfers=[0, 0], unpriced=3)
    assert words_of(capsys)[1:] == [
        "To order 3 lines",
        "To pick 2 lines from the warehouse, for the stores",
    ]


@pytest.mark.parametrize(
    ("has_costs", "title"), [(True, "Late: 3, with 6 at stake"), (False, "Late: 3")]
)
def test_a_list_is_counted_without_its_minor_lines_and_shows_its_first_two(
    has_costs, title, capsys
):
    lines = pd.DataFrame({"series": list("abcd"), "text": "x", "money": [1, 9, 2, 3.25]})
    lists = {
        "Late": lines.assign(is_minor=[False, True, False, False]),
        "Old": lines.assign(is_minor=True),
    }
    view = SimpleNamespace(
        lists=lambda: lists, label=str, future=SimpleNamespace(has_costs=has_costs)
    )
    view.money = lambda amount, decimals: f"{amount:.{decimals}f}"
    _print_lists(view)
    assert words_of(capsys) == [title, "a: x", "c: x"]


@pytest.mark.parametrize(
    ("given", "has_stores", "ending"),
    [
        ({"export": "erpnext", "company": "Us"}, False, "--currency, --erpnext-warehouse."),
        ({"export": "erpnext", "company": "Us"}, True, "Give --currency."),
        ({"export": "erpnext", "company": "Us", "currency": "EUR"}, True, None),
        ({"export": "odoo"}, False, None),
    ],
)
def test_only_erpnext_is_told_what_its_file_lacks(given, has_stores, ending):
    notes = SendingFlags(**given).notes(has_stores)
    assert [note.endswith(ending) for note in notes] == [True] * (ending is not None)


def test_verify_tells_a_proved_statement_from_a_conjecture_and_a_claim(cli, monkeypatch):
    def check(name, holds, proved):
        return Check(name, "", holds, 2.0, 1.0, "exact", proved=proved)

    checks = [
        *(check("proved", False, True), check("guess", False, False), check("moot", None, False)),
        *(check("mine", False, False), check("large", None, False)),
    ]
    found = ji.Verification(tuple(checks), (), None, 4.0)
    monkeypatch.setattr("jaxinv.checks._run.verify", lambda *_, **__: found)
    status, out, _ = cli(
        "verify --demand poisson:1 --lead-time 1 --claim a.py:mine --claim a.py:large"
    )
    assert status == 1
    assert [line.split(":")[0] for line in out.splitlines() if ":" in line] == [
        "large could not be checked",
        "proved fails",
        "guess does not survive these rules",
        "mine is false",
    ]


def test_a_curve_says_how_it_was_found(cli):
    out = cli("curve --demand poisson:5 --lead-time 0 --levels 7:9")[1]
    assert out.endswith("a period (exact).\n")
    assert "stderr" not in out


@pytest.mark.parametrize(("scale", "shown"), [(1.5, "1.9"), (0.5, "0.617")])
def test_the_forecasts_of_a_slow_shop_have_more_decimals(scale, shown, capsys):
    view = SimpleNamespace(purchases=SimpleNamespace(planned=[]), has_orders=False)
    numbers = {"target_position": [7], "forecast_low": [0], "forecast_high": [4]}
    forecast = scale * np.array([1.2341])
    print_items(
        SimpleNamespace(_view=view, store=None, item=["tea"], forecast=forecast, **numbers), False
    )
    assert words_of(capsys)[2] == f"tea 7 {shown} 0–4"


def test_the_summary_tells_of_the_middle_budget_and_of_the_largest_change(capsys):
    budgets = pd.DataFrame({"budget": [900, 800, 700], "saved": [1, 200.25, 3], "lost": [4, 5, 6]})
    changes = pd.DataFrame({"series": ["tea", "jam"], "forecast": 20, "forecast_now": [50, 21]})
    view = SimpleNamespace(limits="", look_back=changes, label=str, last_week=lambda: "Since then")
    view.future, view.harm = SimpleNamespace(smaller_budgets=budgets), "{:.0f} units".format
    view.money = lambda amount, decimals: f"${amount:.{decimals}f}"
    _print_money_and_memory(view)
    assert words_of(capsys) == [
        "With --budget 800 you would spend $200 less today, and lose about 5 units.",
        "Since then tea has changed most, from 20 to 50.",
    ]
