"""Matching a table's rows to the series of a history, and its headings to their meanings."""

import numpy as np
import openpyxl
import pytest

from jaxinv import InputError
from jaxinv.files.stock import _matching as matching
from jaxinv.files.stock import _tables as tables
from jaxinv.files.stock._meanings import UNNAMED, rank_as
from tests.files.builders import (
    MONDAY,
    NAN,
    cells,
    column,
    columns_of,
    dates,
    doubts,
    fillers,
    history,
    named,
    names,
    roles_of,
    said,
    same,
    texts,
)
from tests.files.stock.builders import catalogue_of, keyed, offered, sales_of

HANDLES = {"Handle": "h h k m m"}


@pytest.mark.parametrize(
    ("before", "heading", "values", "filled"),
    [
        (HANDLES, "Title", "p _ q r _", "p p q r r"),
        (HANDLES, "Product", "p _ q r _", "p p q r r"),
        (HANDLES, "Vendor", "p _ _ r _", "p p _ r r"),
        (HANDLES, "Title", "p _ _ r _", None),
        (HANDLES, "Title", "p s q r _", None),
        (HANDLES, "z", "p _ q r _", None),
        ({"Handle": "h h k h h"}, "Title", "p _ q r _", None),
        ({"Handle": "h j k m g"}, "Title", "p s q r u", None),
        (fillers(2, "p _ _ _ _") | HANDLES, "Title", "p _ q r _", "p p q r r"),
        (fillers(3, "p _ _ _ _") | HANDLES, "Title", "p _ q r _", None),
        (HANDLES | fillers(30, [5] * 5), "Title", "p _ q r _", "p p q r r"),
        (HANDLES | fillers(31, [5] * 5), "Title", "p _ q r _", None),
    ],
)
def test_a_title_or_vendor_holds_for_all_variants_of_a_product(before, heading, values, filled):
    roles = roles_of(before | {heading: values})
    matching.fill_from_first_variants(roles)
    assert (texts(roles.table, -1), bool(said(roles))) == (cells(filled or values), bool(filled))


def test_names_are_known_loosely_and_by_what_they_have_learnt():
    known = matching.Names(["007", "Tea", "tea", "Jam"])
    known.learn(column("z", "k m _"), np.array([3, -1, 0]))
    asked = "7", "tea", "TEA", " jam", "K", "m", ""
    assert list(map(known.number_of, asked)) == [0, 2, -1, 3, 3, -1, -1]
    assert (known.has("m"), known.has("")) == (False, False)


def test_the_best_column_has_the_most_names():
    columns = columns_of({"one": "a z z", "two": "a b z", "none": "z z z", "all": "a b c"})
    best = matching.Names(["a", "b", "c"]).best_column
    assert [best(columns).name, best(columns[:3]).name, best(columns[2:3])] == ["all", "two", None]


@pytest.mark.parametrize(
    ("stores", "store", "series"),
    [
        (None, "", 1),
        (("N", "N"), "", 1),
        (("N", "N"), "S", None),
        (("N", "S"), "s", 1),
        (("S", "N"), "", None),
    ],
)
def test_a_series_is_found_by_its_item_and_any_of_several_stores(stores, store, series):
    assert matching.SeriesFinder(sales_of("a b", stores=stores)).series_of(store, "B") == series


def test_a_series_may_be_found_by_another_name():
    known = matching.Names(["p", "q"])
    assert matching.SeriesFinder(sales_of("a b"), known).series_of("", "q") == 1
    assert matching.SeriesFinder(sales_of("a b", stores=("N", "S"))).series_of("", "a") is None


@pytest.mark.parametrize(
    ("listed", "settled", "is_refused"),
    [([0], False, False), ([2], False, True), ([2], True, False), ([1, 3], False, False)],
)
def test_a_table_must_have_half_of_what_sold_in_the_last_quarter(listed, settled, is_refused):
    sold = np.zeros((4, 8))
    sold[[0, 1, 2, 3], [6, 7, 5, 0]] = 0.5
    catalogue, (roles, _) = matching.Catalogue(history(sold)), keyed({"z": "p"})
    assert catalogue.today == MONDAY + 8
    roles.settled = {1} if settled else set()
    if is_refused:
        with pytest.raises(matching.NoMatchError, match="lacks 2 of the 2 items"):
            catalogue.check_covers(roles, np.array(listed))
    else:
        catalogue.check_covers(roles, np.array(listed))


@pytest.mark.parametrize(
    ("sold", "columns", "item", "numbers"),
    [
        ("1 2", {"Stock": "1 2", "Store": "1 2", "z": "2 9"}, "z", [1, -1]),
        ("1 2", {"z": "1 2", "Item ref": "2 1"}, "Item ref", [1, 0]),
        ("a b", {"Stock": "a b"}, "Stock", [0, 1]),
        ("a b", {"z": "a b Total q"}, "z", [0, 1, -1]),
        ("a Total", {"z": "a Total"}, "z", [0, 1]),
        ("a b", {"a": "a b"}, "a", [0, 1]),
        ("a b", {"z": "a b", "7": "p q"}, "z", [0, 1]),
        ("a-S a-M", {"z": "a a", "w": "S M"}, "z + w", [0, 1]),
        ("a-S a-M b", {"z": "a a b", "w": "S M _"}, "z + w", [0, 1, 2]),
        ("a-S-red", {"z": "a", "w": "S", "v": "red"}, "z + w + v", [0]),
        ("a-S a-M", {"z": "a a", "w": "S M", "v": "a-S q"}, "z + w", [0, 1]),
        ("a-S a-M", {"z": "a a", "w": "S L", "v": "a-S q"}, "v", [0, -1]),
        ("a-S b", {"z": "a b q", "w": "S _ _"}, "z + w", [0, 1, -1]),
        ("a-S b", {"z": "a b q r", "w": "S _ _ _"}, "z", [-1, 1, -1, -1]),
        ("a b", {"z": "a _ b _", "Bin": "p q p _"}, "z", [0, 0, 1]),
        ("a b", {"z": "a _ b", "Bin": "p q p", "Site": "_ _ N"}, "z", [0, 0, 1]),
        ("a-S a-M", {"z": "a a", "w": "S M", "Item": "a-S a-M"}, "Item", [0, 1]),
        ("a b", {"z": "a _ b", "w": "p q p"}, "z", [0, -1, 1]),
        ("a b", {"z": "a _ b", "Bin": "p q p", "SKU": "k l m"}, "z", [0, -1, 1]),
    ],
)
def test_the_column_of_items_is_found_by_its_values(sold, columns, item, numbers):
    roles = roles_of(columns)
    assert (catalogue_of(sold).find_item(roles).tolist(), named(roles, "item")) == (numbers, item)


def test_a_named_column_of_items_is_not_joined_with_others():
    roles = roles_of({"z": "a a", "w": "S M", "v": "a-S q"}, {"item": "v"})
    assert catalogue_of("a-S a-M").find_item(roles).tolist() == [0, -1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"z": "p"}, "such as 'a', 'b', 'c' and 1 more, in 'z'"), ({"a": "b", "5": "7"}, "is data")],
)
def test_a_table_needs_the_items_and_a_header(columns, message):
    with pytest.raises(InputError, match=message):
        catalogue_of("a b c d").find_item(roles_of(columns))


@pytest.mark.parametrize(("heading", "numbers"), [("SKU", [0, 1, 2]), ("z", [0, 1, -1])])
def test_an_item_with_no_sales_yet_may_go_by_its_code(heading, numbers):
    catalogue = matching.Catalogue(history([[1], [1], [NAN]], items="a b k3"))
    roles = roles_of({"Item": "a b c", heading: "k1 k2 k3"})
    assert catalogue.find_item(roles).tolist() == numbers


def test_the_other_names_of_items_are_learnt_for_later_tables():
    columns = {
        "z": "a b new",
        "Our product": "k m g",
        "Ref": "p p q",
        "Title": "r s u",
        "w": "v j j",
    }
    catalogue = catalogue_of("a b")
    catalogue.learn(roles_of(columns, {"item": "z"}), np.array([0, 1, -1]))
    assert list(map(catalogue.items.number_of, "mspv")) == [1, 1, -1, -1]
    assert catalogue.unsold == {"new", "g", "q", "u"}


@pytest.mark.parametrize(
    ("columns", "store"),
    [
        ({"z": "1 2", "Site": "2 1"}, "Site"),
        ({"Stock": "1 2"}, None),
        ({"Stock": "p q r s 1"}, "Stock"),
        ({"z": "1 2 3 4"}, "z"),
        ({"z": "1 2 3 4 5"}, None),
        ({"Store": "1 2 3 4 5"}, "Store"),
    ],
)
def test_the_column_of_stores_is_found_by_its_values(columns, store):
    roles = roles_of(columns)
    catalogue_of("a a", stores=("1", "2")).find_store(roles)
    assert named(roles, "store") == store


def test_a_named_column_of_stores_needs_stores_in_the_sales():
    roles = roles_of({"z": "N"}, {"store": "z"})
    catalogue_of("a", stores=("N",)).find_store(roles)
    with pytest.raises(InputError, match="the sales have none"):
        catalogue_of("a").find_store(roles)
    with pytest.raises(InputError, match="like 'N', 'S', 'E' and 1 more"):
        catalogue_of("a a a a", stores=tuple("NSEW")).check_one_store(roles)


@pytest.mark.parametrize(
    ("heading", "items", "is_refused"),
    [
        ("Shop no", "a a", True),
        ("Shop", "a b", False),
        ("Shop bin", "a a", False),
        ("Ref", "a a", False),
    ],
)
def test_several_shops_for_an_item_need_sales_by_store(heading, items, is_refused):
    roles, _ = keyed({"item": items, heading: "N S"})
    assert (offered(catalogue_of().check_one_store, roles) is not None) is is_refused


@pytest.mark.parametrize(
    ("place", "options", "keys", "count"),
    [
        ("Soho back room", {}, [0, 1], 1),
        ("Soho damaged", {}, [0], 0),
        ("Soho damaged", {"read_as": {"Soho damaged": "Soho"}}, [0, 1], 0),
        ("Depot", {}, [0], 1),
        ("Depot", {"kind": "products"}, [0], 0),
        ("Depot", {"where": {"at": ("Kew", "Depot")}}, [0], 0),
        ("Total", {}, [0], 0),
        ("", {}, [0], 0),
    ],
)
def test_a_location_is_part_of_the_store_that_it_names(place, options, keys, count):
    roles, _ = keyed({"item": "a a", "at": ["Kew", place]}, {"store": "at"}, **options)
    rows = catalogue_of("a a", stores=("Kew", "Soho")).rows(roles, np.array([0, 0]))
    assert (rows.keys.tolist(), len(doubts(roles))) == (keys, count)
    assert (rows.labels[0], rows.size) == ("a in store Kew", 2)


def test_rows_with_no_sales_are_left_out_by_name():
    roles, _ = keyed({"item": "a _ q"})
    assert catalogue_of().rows(roles, np.array([0, -1, -1])).labels == ["a"]
    assert said(roles) == "left out what has no sales: 'q'"


@pytest.mark.parametrize(
    ("heading", "role", "rank"),
    [
        ("Current stock", "on_hand", -1),
        ("Unit-cost", "unit_cost", -1),
        ("SOH number", "on_hand", 0),
        ("SOH xyz", "on_hand", 1),
        ("Closing stock", "on_hand", 2),
        ("Stock xyz", "on_hand", 5),
        ("Closing qty xyz", "on_hand", 8),
        ("Total qty", "on_hand", UNNAMED),
        ("Total", "on_hand", None),
        ("Qty in", "on_hand", None),
        ("Qty xyz", "on_hand", None),
        ("Total qty", "on_order", None),
        ("Minimum stock", "on_hand", None),
        ("Tax rate", "price", None),
        ("Price incl tax", "price", 6),
    ],
)
def test_how_surely_a_heading_has_a_meaning(heading, role, rank):
    assert rank_as(heading, role) == rank


def test_amounts_may_have_a_unit_or_a_currency():
    given = ["EUR 2", "XYZ 2.50", "12 pcs", "not stocked", "", 7]
    same(tables.amounts(column("z", given), [], 9), [2, 2.5, 12, 0, 9, 7])


@pytest.mark.parametrize(
    ("values", "labels", "message"),
    [
        (["3", "XYZ 2"], ["a", "b"], "^'b', row 3, column 'z': 'XYZ 2' is not a number"),
        (["3", "many"], [], "^row 3"),
        (["3", "1e30"], ["a", "b"], "^row 3"),
        (["0.5", "-2"], ["a", "b"], "^'b', row 3, column 'z': '-2' is negative"),
    ],
)
def test_a_bad_amount_is_named_by_its_item(values, labels, message):
    with pytest.raises(InputError, match=message):
        tables.not_negative(column("z", values), labels, 0)


@pytest.mark.parametrize(
    ("quality", "yes", "no"),
    [
        (tables.holds_amounts, ["3 pcs", "p"], ["3 pcs", "p", "q"]),
        (tables.holds_amounts, [""], ["2025 May"]),
        (tables.holds_days, ["20250602"], ["7"]),
        (tables.holds_days, ["TBC", "soon", "2025-06-02"], ["TBC", "k2", "2025-06-02"]),
        (tables.holds_days, ["2025-06-02", "2025-06-03", "k2"], ["TBC"]),
    ],
)
def test_amounts_and_days_may_stand_among_words(quality, yes, no):
    assert (quality(column("z", yes)), quality(column("z", no))) == (True, False)


def test_a_heading_is_unknown_if_no_word_of_it_is_known():
    found = [tables.has_unknown_heading(column(name, "1")) for name in ("Xyz in", "Safety", "Rain")]
    assert found == [True, False, False]


@pytest.mark.parametrize(
    ("role", "columns", "best"),
    [
        ("unit_cost", {"Cost": "0.00", "Supplier price": "3"}, ["Supplier price"]),
        ("unit_cost", {"Cost": "0.00"}, ["Cost"]),
        ("on_hand", {"Stock": "3", "Balance": "3"}, ["Stock"]),
        ("on_hand", {"Stock": "3", "Balance": "0"}, ["Stock", "Balance"]),
        ("on_hand", {"Stock": "3", "Balance": "4", "Inventory": "7"}, ["Inventory"]),
        ("on_hand", {"Stock": "3", "Balance": "4", "Inv": "8"}, ["Stock", "Balance", "Inv"]),
        ("on_hand", {"Stock": "3", "Balance": "3.0", "Inv": "0"}, ["Stock"]),
    ],
)
def test_the_best_columns_are_no_copies_zeros_or_parts(role, columns, best):
    assert names(tables.best_for(role, columns_of(columns))) == best


def test_a_role_that_two_columns_could_have_is_asked_about():
    roles = roles_of({"Stock": "3", "Balance": "4"}, kind="stock")
    with pytest.raises(InputError, match="'Stock', 'Balance' could each be what is on hand"):
        tables.give_role(roles, "on_hand")
    assert "may or may not be" in str(tables.which(roles, "on_hand", roles.columns[:1]))


def test_words_and_years_that_mean_never_are_no_date():
    roles = roles_of({"z": [*dates([3]), "", "TBC", "9999-12-31"]})
    same(tables.days_of(roles, roles.columns[0]), [MONDAY + 3, NAN, NAN, NAN])
    assert roles.table.notes[0] == "'TBC' in column 'z' is taken as no date"


@pytest.mark.parametrize(
    ("sheets", "chosen"),
    [
        ({"Stock": "bad", "Data": "good"}, "Data"),
        ({"Stock": "good", "Data": "good"}, "Stock"),
        ({"One": "good", "Two": "good", "Three": "bad"}, r"several sheets \('One', 'Two'\)"),
        ({"Stock": "bad", "Data": "bad"}, "no good in Stock"),
    ],
)
def test_of_several_sheets_the_one_that_reads_or_is_named_so_is_taken(tmp_path, sheets, chosen):
    book = openpyxl.Workbook()
    for name, word in sheets.items():
        page = book.create_sheet(name)
        page.append(["item", "z"])
        page.append([name, word])
    book.save(tmp_path / "b.xlsx")

    def read(roles):
        if texts(roles.table, 1) != ["good"]:
            raise InputError(f"no good in {texts(roles.table, 0)[0]}")
        return texts(roles.table, 0)[0]

    if chosen in sheets:
        assert tables.read_table("stock", tmp_path / "b.xlsx", {}, read)[0] == chosen
    else:
        with pytest.raises(InputError, match=chosen):
            tables.read_table("stock", tmp_path / "b.xlsx", {}, read)


def test_a_table_beside_the_sales_is_one_file(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("item,stock\na,3")
    with pytest.raises(InputError, match="it must be one table"):
        tables.read_table("stock", tmp_path, {}, id)
