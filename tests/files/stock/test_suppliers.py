"""The suppliers' terms: lead times, order days, minimum values and contacts."""

import pytest

from jaxinv import InputError
from jaxinv.files.stock import _suppliers as suppliers
from tests.files.builders import NAN, choices, doubts, named, roles_of, said, same


def plain():
    return suppliers.Suppliers.without_terms(["Acme", "Bolt", "Cork"])


def read(columns, given=None, /, **options):
    roles = roles_of({"Supplier": "Acme Bolt"} | columns, given, kind="suppliers", **options)
    return suppliers._read(roles, plain(), "day"), roles


def test_a_supplier_that_the_table_lacks_has_no_terms():
    found, roles = read({"Supplier": "Bolt Other _", "Lead time": "3 4 5"})
    same(found.lead_time, [NAN, NAN, 3, NAN])
    assert "no item comes from 'Other'\nit lacks 'Acme', 'Cork', whose" in said(roles)


def test_the_terms_as_a_table_leave_out_what_no_supplier_has():
    found, _ = read({"Order days": ["Mon Thu", ""], "Min value": "50 _", "z": "a@b.co a@c.co"})
    columns = {name: list(values) for name, values in found.columns().items()}
    assert " ".join(columns) == "supplier lead_time order_days min_value fixed_cost email"
    assert (columns["supplier"], columns["min_value"]) == (["Acme", "Bolt", "Cork"], [50, 0, 0])
    assert (columns["order_days"][0], columns["email"]) == ("Mon Thu", ["a@b.co", "a@c.co", ""])


def test_an_address_is_joined_from_its_parts_unless_one_is_named():
    columns = {"Street": "High _", "City": "Kew Soho", "z": "p q"}
    assert read(columns)[0].address[1:3].tolist() == ["High, Kew", "Soho"]
    assert read(columns, {"address": "z"})[0].address[1:3].tolist() == ["p", "q"]


def test_several_rows_of_a_supplier_offer_the_columns_that_tell_them_apart():
    columns = {
        "Supplier": "Acme Acme",
        "n": "1 2",
        "same": "p p",
        "u": "p q",
        "v": "p q",
        "w": "p q",
    }
    with pytest.raises(InputError, match="several rows for 'Acme'") as caught:
        read(columns)
    assert {name for each in caught.value.choices for name in each["where"]} == {"u", "v"}


@pytest.mark.parametrize(
    ("columns", "is_money"),
    [
        ({"Minimum": "5 6"}, True),
        ({"Minimum": "1 0"}, True),
        ({"MOQ": "5 6"}, False),
        ({"Minimum": "5 6", "Min by": "kg kg"}, False),
        ({"Minimum kg": "5 6"}, False),
        ({"Minimum": ["5 kg", "6"]}, False),
        ({"Minimum": "5 6", "Min unit": "kg EUR"}, False),
        ({"Minimum": "5 6", "z": "kg kg"}, True),
        ({"Min pack value": "5 6"}, None),
        ({"Min amount": "5 6"}, True),
        ({"Min value": ["5 kg", "6"]}, True),
        ({"Min qty": "$5 $6"}, True),
        ({"Min qty EUR": "5 6"}, True),
        ({"Minimum": "yes no"}, None),
        ({"MOQ": "_ _"}, None),
        ({"MOQ": "p q"}, None),
        ({"Qty": "5 6"}, None),
    ],
)
def test_a_minimum_is_money_or_a_doubt(columns, is_money):
    roles = roles_of(columns)
    suppliers._find_minimum(roles)
    assert ("min_value" in roles, bool(doubts(roles))) == (is_money is True, is_money is False)


def test_money_is_multiplied_by_its_rate_and_its_scale():
    columns = {"Min value": "50 _", "Fee": "3 4", "Currency": "USD EUR"}
    found, _ = read(columns, read_as={"USD": "0.5", "fixed_cost": "10"})
    same([found.min_value, found.fixed_cost], [[0, 25, 0, 0], [0, 15, 40, 0]])


@pytest.mark.parametrize(
    ("columns", "roles_offered"),
    [
        ({"z": "Mon Thu"}, ["order_days", "delivery_days"]),
        ({"z": "Mon Thu", "Order days": "Tue Wed"}, ["delivery_days"]),
        ({"Delivery closed": "Mon Thu"}, []),
        ({"Delivery schedule time": "p q"}, []),
    ],
)
def test_unused_weekdays_are_doubted(columns, roles_offered):
    _, roles = read(columns)
    assert [role for each in choices(roles) for role in each.get("columns", ())] == roles_offered


@pytest.mark.parametrize(
    ("columns", "role"),
    [
        ({"Delivery days": "Mon Thu"}, "delivery_days"),
        ({"Delivery days": "3 4"}, "lead_time"),
        ({"Delivery time": "p q", "Fee": "3 4"}, None),
    ],
)
def test_delivery_days_are_weekdays_or_a_lead_time(columns, role):
    _, roles = read(columns)
    assert [r for r in ("delivery_days", "lead_time") if named(roles, r)] == [role] * bool(role)
    assert not doubts(roles)


def test_a_table_of_suppliers_needs_some_term():
    with pytest.raises(InputError, match="it needs a column lead_time"):
        read({"z": "p q"})


def test_a_reading_leaves_the_suppliers_that_it_starts_from_as_they_are():
    start = plain()
    suppliers._read(roles_of({"Supplier": "Acme", "Lead time": "3"}), start, "day")
    same(start.lead_time, [NAN] * 4)


def test_money_in_cases_is_taken_as_it_stands_with_a_doubt():
    found, roles = read({"Cases": "50 60"}, {"fixed_cost": "Cases"})
    assert (found.fixed_cost[1], len(doubts(roles))) == (50, 1)


def test_text_is_not_doubted_under_other_headings():
    assert not doubts(read({"z": "p q", "Fee": "3 4"})[1])
