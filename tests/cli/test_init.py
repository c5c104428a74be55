"""`jaxinv init`, and the flags and the config that settle doubts."""

import io
import shlex
import tomllib

import pandas as pd
import pytest

from tests.files.shops import LINES, UNITS, day, table

LOTS = table({"Status": "Vapaa", "Stock": [1, 2, 3]}, {"Status": 'Es"to', "Stock": 40})


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shop(tmp_path):
    """Exports whose names say nothing."""
    past = {"Order date": day(-20), "Date received": day(-16), "Qty ordered": 5, "Qty received": 5}
    tables = {
        "a": LINES,
        "b": LOTS,
        "c": table({"Supplier": "Mill", "Cost": 2, "Price": 5}),
        "d": table({"PO": 7, "Qty": 4, "Due date": day(2)}),
        "e": pd.DataFrame({"Supplier": ["Mill"], "Lead time (days)": 3}),
        "f": table(past),
        "g": pd.DataFrame({"Staff": ["x", "y"], "Role": "clerk"}),
    }
    for name, frame in tables.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


def on_hand(cli, *flags):
    status, out, _ = cli("read --config shop.toml --json", *flags)
    return status or [row["on_hand"] for row in out["stock"]]


def test_without_a_terminal_the_questions_are_comments(shop, cli):
    status, out, err = cli("init .")
    text = (shop / "shop.toml").read_text()
    kinds = ("sales", "stock", "products", "open-orders", "suppliers", "receipts")
    assert [tomllib.loads(text)[kind] for kind in kinds] == [f"{name}.csv" for name in "abcdef"]
    assert (status, f"{UNITS.sum():,} units" in out, "'Vapaa' (50%)" in err) == (2, True, True)
    assert on_hand(cli) == 2
    (shop / "shop.toml").write_text(
        text.replace('#   where.stock.Status = ["V', 'where.stock.Status = ["V')
    )
    assert on_hand(cli) == [1, 2, 3]


def test_answers_hold_until_an_export_changes(shop, cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", Terminal("what?\n9\n1\n"))
    assert cli("init .")[0] == 0
    assert on_hand(cli) == [1, 2, 3]
    for changed, words in (
        (LOTS.replace('Es"to', "Uusi"), "'Uusi', which was not expected"),
        (LOTS.rename(columns={"Stock": "Available"}), "unknown column 'Stock'"),
    ):
        changed.to_csv(shop / "b.csv", index=False)
        status, _, err = cli("plan --config shop.toml")
        assert (status, words in err) == (2, True)


def test_an_earlier_file_is_never_lost(shop, cli):
    (shop / "shop.toml").write_text("budget = 70  # mine\n")
    assert "there already" in cli("init .")[2]
    cli("init . --force")
    assert (shop / "shop.toml.old").read_text() == "budget = 70  # mine\n"
    assert tomllib.loads((shop / "shop.toml").read_text())["budget"] == 70


def test_it_asks_for_sizes_and_a_lead_time(tmp_path, cli, monkeypatch):
    lines = LINES.assign(UOM=["Box"] + ["pcs"] * (len(LINES) - 1))
    lines.to_csv(tmp_path / "sales.csv", index=False)
    monkeypatch.setattr("sys.stdin", Terminal("12\n2.5\n4\n"))
    assert cli("init .")[0] == 0
    settings = tomllib.loads((tmp_path / "shop.toml").read_text())
    assert (settings["read-as"], settings["lead-time"]) == ({"sales": {"Box": 12}}, 4)


@pytest.mark.slow
def test_the_example_shop_plans_with_few_notes(cli):
    assert cli("init shop --example")[0] == 0
    brief, verbose = (cli(f"plan --config shop/shop.toml {flag}") for flag in ("", "--verbose"))
    assert brief[:2] == verbose[:2]
    assert (brief[0], "today is taken to be Monday" in brief[2]) == (0, True)
    assert len(brief[2].splitlines()) < 7 < 20 < len(verbose[2].splitlines())


def test_each_printed_answer_settles_its_doubt_and_adds_to_a_config(shop, cli):
    (shop / "shop.toml").write_text(
        'sales = "a.csv"\nstock = "b.csv"\n[where.sales]\nitem = "!WICK-30"'
    )
    lines = cli("read --config shop.toml")[2].split("Doubt:")[1].strip().splitlines()[1:]
    found = [on_hand(cli, "--strict", *shlex.split(line, comments=True)) for line in lines]
    assert found == [[1, 2], [40, 40], [41, 42]]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--where Status=OK", "must be TABLE.HEADING=A,B"),
        ("--ignore stok.Status", "Did you mean 'stock'"),
        ("--ignore products.Status", "there is no --products"),
    ],
)
def test_bad_flags(flags, words, shop, cli):
    assert words in cli(f"read a.csv --stock b.csv {flags}")[2]


def test_asking_again_keeps_what_still_fits(shop, cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", Terminal("1\n"))
    cli("init .")
    with (shop / "shop.toml").open("a") as file:
        file.write('read-as.stock.on_hand = "dozens"\n')
    assert (cli("init . --force")[0], on_hand(cli)) == (0, [12, 24, 36])
    LOTS.replace('Es"to', "Uusi").to_csv(shop / "b.csv", index=False)
    status, _, err = cli("init . --force")
    assert (status, "Dropped" in err, "'Uusi' (50%)" in err) == (2, True, True)
    (shop / "shop.toml").write_text("budget = ")
    assert "Mend it" in cli("init . --force")[2]


def test_a_plan_waits_until_it_is_said_which_file_a_table_is(shop, cli):
    table({"Stock": 7}).to_csv(shop / "h.csv", index=False)
    assert cli("init .")[0] == 2
    assert "which file is the stock" in cli("plan --config shop.toml")[2]
    text = (shop / "shop.toml").read_text()
    (shop / "shop.toml").write_text(text.replace('#   stock = "h', 'stock = "h'))
    assert (on_hand(cli), cli("init . --force")[0], on_hand(cli)) == ([7] * 3, 0, [7] * 3)


def test_later_exports_are_read_as_the_first_were(shop, cli):
    """There is one more file of sales, and the due dates no longer show that days come first."""
    for name in "abf":
        (shop / f"{name}.csv").unlink()
    weeks = [part for _, part in LINES.groupby(LINES["date"].dt.isocalendar().week)]
    for number, part in enumerate(weeks[:-1]):
        part.to_csv(shop / f"sales {number}.csv", index=False)
    table({"Stock": 7}).to_csv(shop / "b.csv", index=False)
    table({"Qty": 4, "Due date": "28/05/2025"}).to_csv(shop / "d.csv", index=False)
    assert cli("init .")[0] == 0
    weeks[-1].to_csv(shop / "sales 10.csv", index=False)
    table({"Qty": 4, "Due date": "04/06/2025"}).to_csv(shop / "d.csv", index=False)
    status, out, err = cli("read --config shop.toml --json")
    assert (status, [row["on_order"] for row in out["stock"]]) == (0, [4] * 3)
    assert "to 2025-06-01" in f"{out}{err}"
