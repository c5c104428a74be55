"""Giving columns their roles, by their headings and their values."""

import pytest

from jaxinv import InputError
from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer._measures import keep_sales_rows
from jaxinv.files.infer._roles import Roles
from tests.files.builders import dates, fillers, named, roles_of, said, texts, words

EARLY, LATE = dates([0, 1]), dates([3, 5])


def found(find, role, columns, given=None):
    """The column that gets the role, or the choices of the refusal."""
    roles = roles_of(columns, given)
    try:
        find(roles)
    except UnclearError as error:
        return error.choices
    return named(roles, role)


def either(*headings):
    return [{"columns": {"date": each}} for each in headings]


def test_a_column_has_one_purpose():
    with pytest.raises(InputError, match="'b' is named for two purposes"):
        roles_of({"a": "1", "b": "2"}, columns={"item": "a", "sales": "b"}, driver=("b",))


def test_notes_say_which_columns_were_used():
    roles = roles_of({"a": "1", "b": "2", "c": "_", "d": "3"}, {"on_hand": "a"})
    roles.note_role("on_hand")
    roles.note_role("on_hand", "it is {}")
    roles.note_unused()
    assert said(roles) == "on hand from column 'a'\nit is 'a'\nleft out the columns 'b', 'd'"


@pytest.mark.parametrize(
    ("role", "count", "question"),
    [
        ("sales", 0, "no column of units sold was found: name it with --sales-column"),
        ("item", 1, "'a' may or may not be the item: say which is with --item-column"),
        ("item", 2, "'a', 'b' could each be the item: say which is with --item-column"),
    ],
)
def test_the_question_of_which_column_has_a_role(role, count, question):
    roles = roles_of({"a": "1", "b": "2"})
    assert str(roles.either(role, roles.columns[:count])) == question


@pytest.mark.parametrize(
    ("columns", "date"),
    [
        ({"a": EARLY, "Date": LATE, "Day": EARLY}, "Date"),
        ({"Week": "1 2", "a": EARLY}, "a"),
        ({"Delivery": EARLY, "a": LATE}, "a"),
        ({"Paid": EARLY, "a": LATE}, "a"),
        ({"Paid": EARLY, "Delivery": LATE}, either("Paid", "Delivery")),
        ({"Paid": EARLY, "Placed": LATE}, "Placed"),
        ({"Paid": EARLY}, "Paid"),
        ({"a": EARLY, "b": LATE}, either("a", "b")),
        ({"Date": EARLY, "Order date": LATE}, either("Date", "Order date")),
        ({"a": "01/02/2025 01/03/2025", "b": "01/02/2025 01/03/2025"}, "a"),
        ({"a": "01/02/2025 01/03/2025", "b": EARLY}, either("a", "b")),
        ({"a": "2025-06 2025-06", "b": LATE}, "b"),
        ({"a": dates(range(20)), "b": dates([*range(19), 25])}, "a"),
        ({"a": dates(range(19)), "b": dates([*range(18), 25])}, either("a", "b")),
        ({"Period": "1 1", "Month": "1 1", "Day": "1 2", "Week": "1 1"}, "Day"),
        ({"Time": "9:00 9:30"}, None),
        ({"Week": "1 2", "a": "20250602 20250603"}, "Week"),
        ({"n": "1 2", "a": "20250602 20250603"}, "a"),
        ({"n": "1 2", "a": "19990602 3"}, None),
        ({"n": "1 2", "a": "19990602 45000"}, "a"),
        ({"a": "20250602 20250603", "b": "20250604 20250609"}, either("a", "b")),
        ({"Ref": "20250602 20250603"}, None),
        ({"a": "199906 45000"}, "a"),
        ({"n": "1 2", "a": "202506 202507"}, None),
        ({"a": "45000 45001"}, None),
        ({"Our week": "45000 45001"}, "Our week"),
        ({"Our date": "45000 45001"}, "Our date"),
        (fillers(20, "1") | {"a": "20250602"}, None),
    ],
)
def test_the_column_of_dates(columns, date):
    assert found(Roles.find_date, "date", columns) == date


@pytest.mark.parametrize(
    ("role", "heading", "values", "is_found"),
    [
        ("stock", "Stock", "a b", True),
        ("pack", "Pack", "6 12", True),
        ("pack", "Pack", ["500 g", "12"], False),
        ("shelf_life", "Shelf life", ["5 days", "12"], True),
        ("issue", "Issue", "FIFO lifo", True),
        ("issue", "Issue", "fifo late", False),
    ],
)
def test_a_rule_needs_values_that_fit_it(role, heading, values, is_found):
    assert found(Roles.find_terms, role, {heading: values}) == (heading if is_found else None)


def test_two_columns_of_one_term_are_asked_about_unless_one_is_chosen():
    columns = {"Stock": "1", "Inventory": "2", "a": "3", "Pack": "6"}
    offered = [{"exclude": ("Inventory",)}, {"exclude": ("Stock",)}]
    assert found(Roles.find_terms, "stock", columns) == offered
    assert found(Roles.find_terms, "stock", columns, {"stock": "a"}) == "a"
    assert found(lambda roles: roles.find_terms(rules=False), "pack", {"Pack": "6"}) is None


@pytest.mark.parametrize(
    ("columns", "given", "sold_out"),
    [
        ({"Hours out of stock": "3 5"}, {}, "Hours out of stock"),
        ({"Was sold out": "yes no"}, {}, "Was sold out"),
        ({"Sold out because": "rain late"}, {}, None),
        ({"a": ["In stock", "Sold out"]}, {}, "a"),
        ({"a": ["In stock", "no"]}, {}, None),
        ({"Was sold out": "yes no", "b": "1 0"}, {"in_stock": "b"}, None),
    ],
)
def test_the_column_of_sell_outs(columns, given, sold_out):
    assert found(Roles.find_sell_outs, "sold_out", columns, given) == sold_out


def test_the_column_of_forecasts():
    def forecast(columns):
        return found(Roles.find_forecasts, "sales", columns)

    assert forecast({"a": "1", "Forecast": "soon", "Our forecast": "3"}) == "Our forecast"
    assert forecast({"Forecast error": "1", "Forecast": "3"}) == "Forecast"
    with pytest.raises(InputError, match="could each be the forecast"):
        forecast({"Prediction": "1", "Forecast": "3"})


def test_the_store_is_the_finest_column_that_is_headed_so():
    columns = {"Store size": "a b c", "Ref": "a b c", "Site": "a a a", "Branch id": "a b b"}
    assert found(Roles.find_store, "store", columns) == "Branch id"
    assert found(Roles.find_store, "store", columns, {"store": "Site"}) == "Site"
    assert found(Roles.find_store, "store", {"Store": "_"}) is None


@pytest.mark.parametrize(
    ("heading", "labels", "kept"),
    [
        ("a", ["Sales", "Stock"], "Sales"),
        ("a", ["Actual", "Budget"], "Actual"),
        ("a", ["Sales", "Lead time"], "Sales"),
        ("a", ["Sales", "Units sold", "Revenue"], "Units sold"),
        ("a", ["Sales", "Sales value", "Price, each"], "Sales"),
        ("a", ["Sales", "Stock", "tea"], "Sales"),
        ("a", ["Sales", "Stock", "tea", "jam"], None),
        ("a", ["Sales", "Stock cubes"], None),
        ("a", ["Sales", "Returns"], None),
        ("a", ["Stock", "tea"], None),
        ("Item", ["Sales", "Stock"], None),
        ("Metric", ["Sales", "tea"], "Sales"),
        ("Metric", ["Sales", "Week", "Item"], "Sales"),
        ("Metric", ["Sales", *words(11)], "Sales"),
        ("Metric", ["Sales", *words(12)], None),
        ("Metric", ["Sales", "Sales"], None),
        ("Metric", ["yes", "no"], None),
        ("Metric", ["3", "4"], None),
        ("Measure", ["pcs", "kg"], None),
        ("Metric", ["tea", "jam"], ["tea", "jam"]),
        ("Metric", ["Qty", "Units sold", "jam"], ["Qty", "Units sold"]),
    ],
)
def test_only_the_rows_that_measure_units_sold_stay(heading, labels, kept):
    roles = roles_of({heading: labels})
    if isinstance(kept, list):
        with pytest.raises(UnclearError, match="says what each row measures") as caught:
            keep_sales_rows(roles)
        assert [each["where"][heading][0] for each in caught.value.choices[:-1]] == kept
    else:
        keep_sales_rows(roles)
        assert texts(roles.table, 0) == ([kept] if kept else labels)
