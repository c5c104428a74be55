"""What a table says of each item: its terms, its prices, and the offers of its suppliers."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.stock import _offers as offers
from jaxinv.files.stock import _prices as prices
from jaxinv.files.stock import _terms as terms
from jaxinv.files.stock import _warehouse as warehouse
from tests.files.builders import (
    NAN,
    choices,
    column,
    doubts,
    history,
    marked,
    named,
    roles_of,
    said,
    same,
)
from tests.files.stock.builders import catalogue_of, keyed, sales_of

INF = np.inf


def texts(*values):
    return np.array(values, object)


def test_facts_fill_their_gaps_from_others():
    own = terms.ItemFacts({"pack": np.array([6, NAN])}, {"name": texts("", "p")}, "own")
    other = terms.ItemFacts({"pack": np.array([2, 3])}, {"name": texts("q", "r")}, "other")
    both = own.over(other)
    assert (both.terms["pack"].tolist(), both.texts["name"].tolist()) == ([6, 3], ["q", "p"])
    assert (both.breaks, own._replace(breaks=None).over(other).breaks) == ("own", "other")


def test_a_duration_is_a_number_with_or_without_its_unit():
    given = ["3"], ["3 days", "3 days", "p"], ["3 days", "p"], ["some days"], ["3 moons"]
    assert [terms.holds_duration(column("z", each)) for each in given] == [True] * 2 + [False] * 3


@pytest.mark.parametrize(
    ("role", "columns", "heading"),
    [
        ("supplier", {"Supplier": "7 8", "Vendor xyz": "p q"}, "Vendor xyz"),
        ("supplier", {"Supplier": "7 8"}, "Supplier"),
        ("supplier", {"Supplier": "_ _"}, None),
        ("supplier", {"Supplier email": "p q"}, None),
        ("supplier", {"Main supplier": "yes no"}, None),
        ("supplier", {"Main supplier": "p q"}, "Main supplier"),
        ("supplier", {"Supplier": "1 1"}, "Supplier"),
        ("supplier_code", {"Supplier SKU": "p p"}, "Supplier SKU"),
        ("supplier_code", {"Supplier ref": "p q", "Supplier": "r r"}, "Supplier ref"),
        ("supplier_code", {"Supplier ref": "p _ _", "Supplier": "r r r"}, "Supplier ref"),
        ("supplier_code", {"Supplier ref": "p p", "Supplier": "r r"}, None),
        ("supplier_code", {"Supplier ref": "p q"}, None),
        ("pack", {"Pack": "p q"}, None),
        ("holding", {"Holding cost": "3 4"}, None),
        ("holding", {"Holding": "3 4"}, "Holding"),
        ("fixed_cost", {"Delivery cost": "3 4"}, None),
        ("fixed_cost", {"Fixed order cost": "3 4"}, "Fixed order cost"),
        ("unit_cost", {"Cost": "p q"}, None),
        ("price", {"Price unit": "1 100"}, None),
        ("price", {"Price unit": "1 50"}, "Price unit"),
        ("price", {"Net price per": "10 1000"}, None),
        ("price", {"Price unit": "1 10000"}, "Price unit"),
        ("price", {"Price": "1 100"}, "Price"),
        ("price", {"Rate": "3 4", "MRP": "5 6"}, None),
    ],
)
def test_the_column_of_a_term(role, columns, heading):
    roles, _ = keyed(columns)
    terms.find_terms(roles)
    assert named(roles, role) == heading


def test_a_supplier_or_a_name_that_the_user_gives_stays():
    roles, _ = keyed(
        {"Supplier": "p", "Name": "q", "z": "r", "w": "s"}, {"supplier": "z", "name": "w"}
    )
    terms.find_supplier(roles)
    terms._find_name(roles)
    assert (named(roles, "supplier"), named(roles, "name")) == ("z", "w")


@pytest.mark.parametrize(
    ("heading", "values", "is_name"),
    [
        ("Title", "p q r r", True),
        ("Title", "p q q q", False),
        ("Title", "1 2 3 4", False),
        ("Our product", "p q r s", True),
        ("Artikel", "p q r s", True),
        ("SKU", "p q r s", False),
        ("z", "p q r s", False),
    ],
)
def test_a_name_is_text_that_tells_most_items_apart(heading, values, is_name):
    roles, _ = keyed({heading: values})
    terms._find_name(roles)
    assert ("name" in roles) is is_name


@pytest.mark.parametrize(
    ("known", "own", "columns", "role"),
    [
        ("unit_cost", "2 4", {"z": "3 39"}, "price"),
        ("unit_cost", "2 4", {"z": "3 41"}, None),
        ("unit_cost", "2 4", {"z": "3 4"}, None),
        ("unit_cost", "2.5 4", {"z": "3 5"}, None),
        ("unit_cost", "2.5 4", {"z": "3 5.5"}, "price"),
        ("unit_cost", "2 4", {"Safety": "3 5"}, None),
        ("unit_cost", "2 4", {"z": "3 5", "Price": "p q"}, None),
        ("price", "20 40", {"z": "15 5"}, "unit_cost"),
    ],
)
def test_a_column_somewhat_above_the_cost_is_taken_for_the_price(known, own, columns, role):
    roles, _ = keyed({"w": own} | columns, {known: "w"})
    prices.doubt_other_price(roles)
    assert [each.answers[0].choice for each in doubts(roles)] == [{"columns": {role: "z"}}] * bool(
        role
    )


@pytest.mark.parametrize(
    ("heading", "values", "is_currency"),
    [
        ("Currency", "p q", True),
        ("Currency", "3 4", False),
        ("z", "EUR usd", True),
        ("z", "EUR tea", False),
        ("z", "EUR euros", False),
        ("z", "€ p", True),
    ],
)
def test_the_column_of_currencies(heading, values, is_currency):
    roles, _ = keyed({heading: values})
    prices.find_currency(roles)
    assert ("currency" in roles) is is_currency


def test_only_the_first_column_of_currencies_counts():
    roles, _ = keyed({"Currency": "p", "z": "EUR"})
    prices.find_currency(roles)
    assert named(roles, "currency") == "Currency"


@pytest.mark.parametrize(
    ("columns", "read_as", "cost", "is_doubted"),
    [
        ({"Cost": "12 variable"}, {}, [12, NAN], False),
        ({"Cost": "12 null"}, {}, [12, NAN], False),
        ({"Cost": "12 -"}, {}, [12, 0], False),
        ({"Cost": "12 24"}, {"unit_cost": "cases"}, [2, 3], False),
        ({"Cost": "12 24"}, {"unit_cost": "0.5"}, [6, 12], False),
        ({"Cost": "12 24", "Price per": "100 _", "Our price unit": "10 10"}, {}, [1.2, 2.4], False),
        ({"Cost": "12 24", "Price per": "100 1", "Our price per": "10 10"}, {}, [0.12, 24], False),
        ({"Cost": "12 24", "Currency": "EUR USD"}, {"USD": "0.5"}, [12, 12], False),
        ({"Cost": "$12 €24"}, {}, [12, 24], True),
        ({"Cost": "$12 $24"}, {}, [12, 24], False),
        ({"Cost": ["EUR 12", "USD 24"]}, {}, [12, 24], True),
        ({"Cost": ["12 euros", "24 pcs"]}, {}, [12, 24], False),
        ({"Cost": ["12 EUR", "24 pcs"]}, {}, [12, 24], False),
        ({"Cost": ["12 EUR", "24 euros"]}, {}, [12, 24], False),
        ({"Cost": "$12 €24"}, {"unit_cost": "as written"}, [12, 24], False),
        ({"Cost EUR": "12 24", "Price USD": "1 2"}, {}, [12, 24], True),
    ],
)
def test_a_cost_is_of_one_piece_and_in_one_currency(columns, read_as, cost, is_doubted):
    given = {"unit_cost": next(iter(columns))} | (
        {"price": "Price USD"} if "Price USD" in columns else {}
    )
    roles, rows = keyed(columns, given, read_as=read_as)
    same(prices.prices_of_rows(roles, rows.labels, np.array([6.0, 8]))["unit_cost"], cost)
    assert bool(doubts(roles)) is is_doubted
    assert ("no figure" in said(roles)) == ("variable" in str(columns))


@pytest.mark.parametrize(
    ("heading", "units", "pack", "options", "is_doubted"),
    [
        ("UOM", "case each", 2, {}, True),
        ("UOM", "box each", 2, {}, False),
        ("UOM", "case each", 1, {}, False),
        ("z", "case each", 2, {}, False),
        ("UOM", "case each", 2, {"read_as": {"unit_cost": "cases"}}, False),
    ],
)
def test_a_cost_may_be_that_of_the_case_that_is_bought(heading, units, pack, options, is_doubted):
    roles, _ = keyed({"w": "3 4", heading: units}, {"unit_cost": "w"}, **options)
    prices.doubt_unit_of_purchase(roles, np.array([pack, 1]))
    assert bool(doubts(roles)) is is_doubted


def test_the_cost_of_an_order_is_that_of_the_last_break_that_it_reaches():
    breaks = offers.PriceBreaks(np.array([[10, 50], [20, INF]]), np.array([[4, 3], [7, INF]]))
    units = np.array([[9, 10, 50], [19, 20, 99]])
    same(breaks.cost_of(units, np.array([5, 8])), [[5, 4, 3], [8, 7, 7]])


def chosen(columns, cost=(5, 4, 7), given=None, **options):
    roles, rows = keyed(
        {"item": "a a b", "Cost": cost} | columns, {"unit_cost": "Cost"} | (given or {}), **options
    )
    first = [roles["supplier"]] if "supplier" in roles else []
    found = offers.chosen_offers(roles, rows, np.array(cost, float), [*first, roles["unit_cost"]])
    return marked(found[0]), found[1], roles


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ({"Primary": "yes no _"}, [0, 2]),
        ({"Primary": "1 2 3", "Rank": "p q r", "z": "yes no _"}, [1, 2]),
        ({"Rank": "1 2 _"}, [0, 2]),
    ],
)
def test_the_preferred_row_is_flagged_or_ranked_first(columns, rows):
    assert chosen(columns, cost=(4, 5, 7))[0] == rows


@pytest.mark.parametrize(
    ("heading", "least", "cost", "is_break", "is_doubted"),
    [
        ("z", "1 2 1", (5, 4.5, 7), True, False),
        ("z", "2 10 2", (5, 4, 7), True, True),
        ("From qty", "2 10 2", (5, 4, 7), True, False),
        ("z", "1 10 1", (4.5, 5, 7), False, True),
        ("z", "1 10 1", (5, 5, 7), False, False),
        ("z", "10 10 1", (5, 4, 7), False, True),
        ("z", "1.5 10 1", (5, 4, 7), False, True),
        ("z", "0 1 1", (5, 4, 7), False, True),
        ("z", "1 p q", (5, 4, 7), False, True),
        ("Up to", "1 10 1", (5, 4, 7), False, True),
        ("Year", "1 10 1", (5, 4, 7), False, True),
        ("Ref", "1 10 1", (5, 4, 7), False, True),
    ],
)
def test_counts_that_rise_as_costs_fall_are_price_breaks(
    heading, least, cost, is_break, is_doubted
):
    _, breaks, roles = chosen({heading: least}, cost)
    assert (breaks is not None, bool(doubts(roles))) == (is_break, is_doubted)


def test_the_breaks_are_those_of_the_chosen_supplier():
    columns = {"item": "a a a a b", "s": "p p q q p", "m": "20 1 1 30 1", "z": "9 1 1 9 1"}
    columns["Primary"] = "yes no no no _"
    rows, breaks, _ = chosen(columns, (4, 5, 3, 2, 7), {"supplier": "s", "min_order": "m"})
    assert rows == [1, 4]
    same(breaks, [[[1, 20], [1, INF]], [[5, 4], [7, INF]]])


def test_several_rows_of_an_item_are_doubted_with_what_tells_them_apart():
    columns = {"s": "p q p", "Brand": "k k m", "u": "yes no no", "v": "k m m", "w": "r s s"}
    roles = chosen(columns, given={"supplier": "s"})[2]
    question = doubts(roles)[0].question
    assert question.startswith(
        "some items have several suppliers in 's', and their last row was used; column 'u'"
    )
    assert ("'v'" in question, "'w'" in question) == (True, False)
    assert choices(roles)[:2] == [
        {"columns": {"preferred": "u"}},
        {"read_as": {"rows": "cheapest"}},
    ]
    assert {name for each in choices(roles) for name in each.get("where", ())} == {"u", "v"}
    assert doubts(chosen({})[2])[0].startswith("some items have several in 'Cost'")


def facts_of(columns, kind, **options):
    roles, rows = keyed(columns, kind=kind, **options)
    terms.find_terms(roles)
    return terms.read_terms(roles, rows, catalogue_of("a b")), roles


def test_a_term_comes_from_the_chosen_row_or_else_the_last_that_has_it():
    columns = {"item": "a a a b", "Pack": "6 8 _ _", "MOQ": "_ 3 5 2", "Primary": "yes no no no"}
    facts, roles = facts_of(columns | {"SKU": "k m _ _", "Item code": "p q r s"}, "products")
    same([facts.terms["pack"], facts.terms["min_order"]], [[6, NAN], [5, 2]])
    assert facts.texts["code"].tolist() == ["k", ""]
    assert "rows differ" not in said(roles)


def test_in_a_stock_table_the_last_row_counts():
    columns = {"item": "a a a b", "Pack": "6 6.5 6.5 2", "Primary": "yes no no no"}
    facts, roles = facts_of(columns | {"Lead time": [3] * 4, "Review weeks": [1] * 4}, "stock")
    same(facts.terms["pack"], [6.5, 2])
    assert [note for note in roles.table.notes if "differ" in note] == [
        "1 rows differ in 'Pack'; the last counts"
    ]
    assert said(roles).count("taken to be in days") == 1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"item": "a q", "Pack": "6 6"}, None),
        ({"item": "a q r", "Pack": "6 6 6"}, "lacks 2 of the 3"),
        ({"item": "a", "Ref": "p"}, None),
        ({"item": "a", "z": "Obsolete"}, None),
        ({"item": "a", "Rain": "p"}, "it needs a supplier"),
    ],
)
def test_products_must_say_something_of_the_items_sold(columns, message):
    roles = roles_of(columns, kind="products")
    if message is None:
        assert terms.read_products(roles, catalogue_of()).breaks is None
    else:
        with pytest.raises(ji.InputError, match=message):
            terms.read_products(roles, catalogue_of())


# A warehouse


def test_a_warehouse_sells_what_its_stores_do_and_keeps_only_the_items_own_terms():
    attributes = {"pack": np.array([6.0, 8, 6]), "lead_time": np.array([1.0, 2, 3])}
    sold = [[1, NAN], [2, 3], [4, NAN]]
    sales = history(
        sold,
        items="a b a",
        stores=tuple("NNS"),
        attributes=attributes,
        sold_out=np.ones((3, 2), bool),
    )
    both = warehouse.with_warehouse(sales, "W")
    assert (both.items, both.stores) == (tuple("abaab"), tuple("NNSWW"))
    same(both.sales, [*sold, [5, NAN], [2, 3]])
    same(list(both.attributes.values()), [[6, 8, 6, 6, 8], [1, 2, 3, NAN, NAN]])
    assert marked(both.sold_out[:, 0]) == [0, 1, 2]
    for name in (" ", 7):
        with pytest.raises(ji.InputError, match="must name a location"):
            warehouse.with_warehouse(sales, name)


def test_only_the_warehouse_has_the_supplier_and_its_terms():
    sales = sales_of("a", stores=("N",))
    stock = pd.DataFrame({"item": "a", "store": ["N", "W"], "on_hand": [3, 4]})
    products = pd.DataFrame(
        {"item": ["a"], "name": "tea", "supplier": "Acme", "lead_time": 5, "pack": 6}
    )
    found = ji.read_stock(stock, sales, products=products, warehouse="W")
    assert (found.supplier, found.name) == (("", "Acme"), ("tea", "tea"))
    same([found.terms["lead_time"], found.terms["pack"]], [[NAN, 5], [6, 6]])
    with pytest.raises(ji.InputError, match="no rows for the warehouse"):
        ji.read_stock(stock[:1], sales, warehouse="W")
    with pytest.raises(ji.InputError, match="give the stock"):
        ji.read_stock(None, sales, warehouse="W")


def test_text_under_a_heading_of_rank_prefers_no_row():
    assert "preferred" not in chosen({"Rank": "p q r"})[2]
