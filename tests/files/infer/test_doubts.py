"""A column that changes what rows mean is understood or doubted, whatever it is called."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxinv as ji
from tests.files.shops import DAYS, ITEMS, LINES, UNITS, answers, day, stock, table, totals

SOLD = dict(zip(ITEMS, UNITS.sum(1).tolist(), strict=True))
WORDS = st.lists(
    st.sampled_from(["zo", "rp", "kli", "mu", "vex", "ø", "жа"]), min_size=3, max_size=5
)
WORDS = WORDS.map("".join)
VALUES = st.one_of(
    st.lists(WORDS, min_size=2, max_size=2, unique=True),
    st.permutations(["", "x"]),
    st.permutations(["yes", "no"]),
    st.permutations([0, 1]),
    st.permutations([101, 261]),
    st.permutations(["K1", "K2"]),
)
CLEAN = {
    "sales": (LINES, "quantity", ji.read_sales, lambda got: list(totals(got).values())),
    "stock": (table({"on_hand": [4, 5, 6]}), "on_hand", stock, lambda got: got.on_hand.tolist()),
    "open orders": (
        table({"quantity": [4, 5, 6], "due": day(2)}),
        "quantity",
        lambda source: stock(open_orders=source),
        lambda got: got.on_order.tolist(),
    ),
    "products": (
        table({"unit_cost": [4, 5, 6]}),
        "unit_cost",
        lambda source: stock(products=source),
        lambda got: got.terms["unit_cost"].tolist(),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CLEAN)
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(heading=WORDS, values=VALUES, share=st.floats(0.05, 1), seed=st.integers(0, 99))
def test_rows_that_a_made_up_column_marks_are_never_counted_in_silence(
    kind, heading, values, share, seed
):
    clean, figure, read, figures = CLEAN[kind]
    others = clean.sample(max(round(share * len(clean)), 1), random_state=seed)
    others = others.assign(**{figure: others[figure] + 30, heading: values[1]})
    mixed = pd.concat([clean.assign(**{heading: values[0]}), others], ignore_index=True)
    right, got = figures(read(clean)), read(mixed)
    if figures(got) != right:
        assert heading in got.doubts[0]
        assert right in map(figures, answers(read, mixed))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(heading=WORDS, values=VALUES, seed=st.integers(0, 99))
def test_a_made_up_column_is_doubted_even_where_no_rows_are_added_up(heading, values, seed):
    marks = np.random.default_rng(seed).choice(2, len(LINES), p=[0.8, 0.2])
    assert heading in ji.read_sales(LINES.assign(**{heading: np.take(values, marks)})).doubts[0]


@pytest.mark.parametrize(
    "column",
    [
        {"Kuitti": np.arange(len(LINES)) // 2},
        {"Kello": ["09:15", "13:40", "17:05"] * 28},
        {"Ryhmä": np.repeat(["a", "a", "b"], 28)},
        {"Sää": np.tile(["pouta", "sade"], 42)},
        {"Payment type": np.resize(["Till A", "Klarna", "Swish", "Swish", "Swish"], 84)},
        {"Tapa": np.resize(["cash", "card", "card"], 84)},
        {"Status": np.resize(["paid", "pending", "shipped"], 84)},
    ],
)
def test_what_is_neutral_or_behaves_so_raises_no_doubt(column):
    sales = ji.read_sales(LINES.assign(**column), item_column="item")
    assert (totals(sales), sales.doubts) == (SOLD, ())


@pytest.mark.parametrize(
    ("heading", "sale", "other"),
    [
        ("Bewegungsart", "Verkauf", "Wareneingang"),
        ("Tipo", "Venta", "Traspaso"),
        ("movement_type", "OUT", "IN"),
        ("Type", "Sale", "Return"),
    ],
)
def test_only_the_sales_of_a_ledger_count(heading, sale, other):
    ledger = pd.concat([LINES.assign(**{heading: sale}), LINES[::5].assign(**{heading: other})])
    sales = ji.read_sales(ledger)
    assert (totals(sales), sales.doubts) == (SOLD, ())


def test_a_transfer_may_be_a_way_to_pay_and_a_purchase_a_customers():
    columns = {"Payment": ["Cash", "Transfer"] * 42, "Event type": "Purchase"}
    assert totals(ji.read_sales(LINES.assign(**columns))) == SOLD


def test_a_ledger_may_write_what_goes_out_below_zero():
    ledger = pd.concat(
        [LINES.assign(quantity=-UNITS.ravel(), laji="M"), LINES[::9].assign(laji="O")]
    )
    assert SOLD in map(totals, answers(ji.read_sales, ledger))


def test_a_doubt_names_the_shares_and_the_flags_and_is_an_error_if_strict():
    lines = LINES.assign(Tila=np.resize(["a b", "a b", "a b", "c"], 84))
    lines.loc[[1, 2], "Tila"], lines.loc[[3, 7], "Tila"] = "c", "a b"
    (doubt,) = pickle.loads(pickle.dumps(ji.read_sales(lines))).doubts
    for words in ("'a b' (75%), 'c' (25%)", "--where 'sales.Tila=a b'", "--ignore sales.Tila"):
        assert words in doubt
    with pytest.raises(ji.InputError, match=r"(?s)strict.*--ignore sales\.Tila"):
        ji.read_sales(lines, strict=True)


# Units


def test_cases_and_pieces_of_one_item_are_added_up_as_pieces():
    lines = pd.DataFrame({"date": DAYS[:4], "item": "a", "qty": [5, 2, 1, 3]})
    for columns, sold in (
        ({"Sold as": ["each", "Case of 6", "dozen", "each"]}, [5, 12, 12, 3]),
        ({"UOM": ["pcs", "box", "box", "pcs"], "Units per case": 4}, [5, 8, 4, 3]),
        ({"Factor": [1, 10, 10, 1], "Kpl": [5, 20, 10, 3]}, [5, 20, 10, 3]),
        ({"UOM": "box", "Units per case": 4}, [5, 2, 1, 3]),
    ):
        assert ji.read_sales(lines.assign(**columns)).sales.tolist() == [sold]
    boxed = lines.assign(UOM=["pcs", "Box", "Box", "pcs"])
    with pytest.raises(ji.InputError, match=r"--read-as sales\.Box=12"):
        ji.read_sales(boxed)
    assert ji.read_sales(ji.Table(boxed, read_as={"box": 7})).sales.tolist() == [[5, 14, 7, 3]]


def test_a_stock_in_cases_stays_so_if_the_sales_are_too():
    counted = table({"on_hand": 2, "UOM": "case", "Units per case": 6})
    assert stock(counted).on_hand.tolist() == [12] * 3
    in_cases = ji.read_stock(counted, ji.read_sales(LINES.assign(UOM="case")))
    assert (in_cases.on_hand.tolist(), len(in_cases.doubts)) == ([2] * 3, 1)


@pytest.mark.parametrize(
    ("columns", "figures"),
    [
        ({"on_hand": 2, "Unit": "box", "Pack size": 6}, [12, 2]),
        ({"on_hand": 2, "Yks": ["kolli", "kpl", "kolli"], "Kpl per kolli": 6}, [12, 2]),
        ({"On hand ('000)": 2}, [2000, 2]),
        ({"On hand (lavat)": 2, "pack": 6}, [12, 2]),
    ],
)
def test_a_unit_that_is_not_sure_is_a_doubt(columns, figures):
    assert [each.on_hand[0] for each in answers(stock, table(columns))] == figures


@pytest.mark.parametrize(
    ("columns", "days"),
    [
        ({"Lieferzeit (Werktage)": 10}, 14),
        ({"Lead time hrs": 36}, 2),
        ({"Lead time": "3-5 business days"}, 7),
        ({"Lead time": 2, "Lead time unit": "weeks"}, 14),
    ],
)
def test_lead_times_in_other_units(columns, days):
    found = stock(products=table(columns))
    assert (found.terms["lead_time"].tolist(), found.doubts) == ([days] * 3, ())


def test_a_lead_time_with_no_unit_beside_weekly_sales_is_a_doubt():
    weekly = ji.read_sales(LINES, period="week")
    found = answers(lambda t: ji.read_stock(None, weekly, products=t), table({"Lead time": 14}))
    assert [each.terms["lead_time"][0] for each in found] == [14, 2, 3, 1]
    assert not ji.read_stock(None, weekly, products=table({"lead_time": 2})).doubts


def test_two_currencies_are_a_doubt_until_one_has_a_rate():
    products = table({"Cost": [2, 3, 400], "Valuutta": ["EUR", "EUR", "JPY"]})
    assert "JPY" in stock(products=products).doubts[0]
    found = stock(products=ji.Table(products, read_as={"JPY": 0.005}))
    assert (found.terms["unit_cost"].tolist(), found.doubts) == ([2, 3, 2], ())
    assert "currencies" in stock(products=table({"Cost": ["$2", "€3", "$4"]})).doubts[0]
