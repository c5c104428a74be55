"""Columns that have no role, but may change which rows count."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.formats._options import ReadOptions
from jaxinv.files.infer import _statuses as statuses
from jaxinv.files.infer._sums import sums_to_leave_out
from jaxinv.files.infer._where import keep_chosen_rows
from tests.files.builders import (
    cells,
    choices,
    column,
    dates,
    doubts,
    marked,
    raw,
    roles_of,
    texts,
    words,
)

VOID = statuses.Statuses(
    lambda each: statuses.rows_saying(each, "void"),
    "void",
    lambda _, text: statuses.is_usual(text) or text in ("Refund", "Returns"),
)
TWO = "p p q p p q"


@pytest.mark.parametrize(
    ("heading", "is_status", "says_what"),
    [
        ("Order status", True, True),
        ("Customer status", False, False),
        ("Tax status", False, False),
        ("Order type", False, True),
        ("Payment type", False, False),
        ("Article type", False, False),
        ("Thing", False, False),
    ],
)
def test_which_headings_say_what_a_row_is(heading, is_status, says_what):
    each = column(heading, "p")
    assert (statuses.is_status(each), statuses.says_what_rows_are(each)) == (is_status, says_what)


@pytest.mark.parametrize(
    ("heading", "values", "rows"),
    [
        ("Voided", "no yes _", [1]),
        ("Voided by hand", "no yes _", [1]),
        ("Refunded amount", "0 1 0", []),
        ("Paid", "no yes _", []),
        ("Cancelled on", dates([None, 3, None]), [1]),
        ("Cancel by", dates([2, 3]), []),
        ("a", "ok Void Declined", [1, 2]),
        ("Refund status", "ok Refunded Declined", [1]),
        ("a", ["Void", *words(11)], [0]),
        ("a", ["Void", *words(12)], []),
        ("Status", ["Void", *words(39)], [0]),
        ("a", "Void 3 4", []),
    ],
)
def test_the_rows_that_say_void(heading, values, rows):
    assert marked(statuses.rows_saying(column(heading, values), "void")) == rows


def test_values_are_described_with_their_shares():
    described = statuses.describe(column("a", "p q q _ q p r s u v"))
    assert described == (
        "column 'a' has 'q' (30%), 'p' (20%), blanks (10%), 'r' (10%), 's' (10%), 'u' (10%) "
        "and 1 more"
    )


@pytest.mark.parametrize(
    ("values", "known", "offered"),
    [
        ("p q", [], ["p", "q"]),
        ("p q r", [], ["p", "q", "r", "!r", "!q", "!p"]),
        ("p q", ["p"], ["p"]),
        ("p q r", ["p"], ["p", "!r", "!q"]),
    ],
)
def test_the_likely_answers_to_which_values_count(values, known, offered):
    answers = statuses.row_choices(column("a", values), known)
    assert [each.choice["where"]["a"] for each in answers] == [(each,) for each in offered]


def doubted(heading, values, item=None):
    roles = roles_of({heading: values})
    keys = [] if item is None else [np.array(item)]
    statuses.doubt_the_rest(roles, VOID, roles.columns, keys)
    return roles


@pytest.mark.parametrize(
    ("heading", "values", "is_doubted"),
    [
        ("a", TWO, True),
        ("a", "p p p", False),
        ("a", "p q", True),
        ("a", "p q r", False),
        ("a", "p q r p q r", True),
        ("a", "p q r s p q", False),
        ("a", words(12) * 3, True),
        ("a", words(13) * 3, False),
        ("a", words(13) + ["p"] * 14, True),
        ("a", words(40) + ["p"] * 41, False),
        ("a", words(14) + ["p"] * 14, False),
        ("a", words(13) + [""] * 14, False),
        ("a", [*range(13), *[99] * 14], False),
        ("Type", TWO, True),
        ("Voided by", "Al Al Bo", False),
        ("Status", words(3), True),
        ("Status", words(41), False),
        ("Customer", TWO, False),
        ("a", "9:00 9:00 9:30 9:00", False),
        ("a", dates([0, 0, 1, 0]), False),
        ("a", "3 3 4 3", True),
        ("Ref code", "3 3 4 3", False),
        ("Code", "3 3 4 3", True),
        ("Margin", "3 3 4 3", False),
        ("Footfall", "3 3 4 3", False),
        ("Safety", "3 3 4 3", False),
        ("Safety", TWO, True),
        ("a", "3 3 4.5 3", False),
        ("a", "$3 $3 $4 $3", False),
        ("a", "paid paid shipped _", False),
        ("a", "yes yes no yes", True),
        ("a", "yes yes _ yes", True),
        ("a", "p p Refund p", False),
        ("a", "p q Refund p p p", True),
        ("a", "p paid Refund p p p", True),
        ("Channel", "p p Return p", True),
        ("Channel", "p q Returns p", False),
        ("Channel", "p p Transfer p", True),
        ("Channel", "Cash Cash Transfer Cash", False),
        ("Channel", "Cash Cash Return Cash", True),
        ("Channel", ["Return", *words(12)], False),
        ("Payment", "p p Return p", False),
        ("Rating", "3 3 Return 3", False),
        ("a", dates([None, None, 3]), True),
        ("a", dates([None, 3]), False),
        ("Year end", dates([None, None, 3]), False),
        ("Expiry", dates([None, None, 3]), False),
        ("Memo", dates([None, None, 3]), False),
        ("Voided by", "_ _ Al", True),
        ("Voided by", "_ _ 7", False),
        ("Sent by", "_ _ Al", False),
    ],
)
def test_a_column_is_understood_neutral_or_a_doubt(heading, values, is_doubted):
    assert bool(doubts(doubted(heading, values))) is is_doubted


@pytest.mark.parametrize(
    ("heading", "values", "is_doubted"),
    [
        ("a", TWO, False),
        ("Type", TWO, False),
        ("Status", TWO, True),
        ("a", "p p Return " * 2, False),
    ],
)
def test_only_a_status_is_doubted_if_it_follows_from_the_item(heading, values, is_doubted):
    assert bool(doubts(doubted(heading, values, [0, 0, 1, 0, 0, 1]))) is is_doubted


@pytest.mark.parametrize(
    ("heading", "values", "first"),
    [
        ("Status", "paid paid p _", ("paid", "")),
        ("Status", "p p q _", ("p",)),
        ("Status", "no no yes", ("no",)),
        ("Void status", "_ _ _ p", ("",)),
        ("Voided by", "_ _ Al", ("",)),
    ],
)
def test_the_first_answer_keeps_what_is_known_to_count(heading, values, first):
    assert choices(doubted(heading, values))[0] == {"where": {heading: first}}


def test_each_column_notes_the_rows_that_it_alone_leaves_out():
    columns = {
        "a": "p Void Void p p",
        "b": "p Void p Void p",
        "c": "p Void p p p",
        "d": "p p p p q",
        "Status": "p p p p q",
        "Cancelled on": dates([None, 1, None, None, None]),
        "Stage": "1 1 1 1 2",
    }
    roles = roles_of(columns)
    assert marked(statuses.rows_that_count(roles, VOID, roles.columns)) == [0, 4]
    notes = roles.table.notes
    left_out = ["left out row 3 and 1 more: void, by 'a'", "left out row 5: void, by 'b'"]
    assert [note for note in notes if note.startswith("left")] == left_out
    pinned = [name for note in notes if note.startswith("the") for name in note.choice["expect"]]
    assert pinned == ["a", "b", "c", "Status"]


@pytest.mark.parametrize(
    ("text", "is_usual"),
    [
        ("Paid", True),
        ("Paid in full", True),
        ("Not completed", False),
        ("Purchase invoice", False),
        ("Draft order", False),
        ("Bank transfer", True),
        ("Card refund", False),
        ("Credit agreed", True),
        ("Credit agreed, paid", True),
        ("Paid, see receipt", False),
        ("Card quote", True),
    ],
)
def test_an_ordinary_step_has_a_good_word_and_no_bad_one(text, is_usual):
    assert statuses.is_usual(text) is is_usual


@pytest.mark.parametrize(("name", "count"), [("Subtotal", 0), ("All shops", 0), ("Lid", 1)])
def test_a_sum_of_others_is_doubted_unless_it_is_called_one(name, count):
    roles = roles_of({"a": ["p", name]})
    assert marked(sums_to_leave_out(roles, roles.columns[0], np.array([False, True]))) == [1]
    assert len(doubts(roles)) == count


def chosen(columns, **options):
    table = raw(columns)
    keep_chosen_rows(table, ReadOptions(**options))
    return table


@pytest.mark.parametrize(
    ("wanted", "kept", "absent"),
    [
        ("P", "p", None),
        ("!p", "q !r", None),
        ("!r", "!r", None),
        ("p !q", "p", None),
        ("p q !q", "p", None),
        ("p s", "p", "no row has 's' in column 'a'"),
        ("!s", "p q !r", None),
    ],
)
def test_rows_are_kept_by_their_values_or_all_but_some(wanted, kept, absent):
    table = chosen({"a": "p q !r"}, where={"a": tuple(wanted.split())})
    assert texts(table, 0) == kept.split()
    assert next((note for note in table.notes if note.startswith("no row")), None) == absent


@pytest.mark.parametrize(("expected", "is_noted"), [("a", False), ("b", True)])
def test_a_wanted_value_may_be_absent_if_its_column_is_pinned(expected, is_noted):
    table = chosen({"a": "p", "b": "p"}, where={"a": ("p", "s")}, expect={expected: ("p",)})
    assert any(note.startswith("no row") for note in table.notes) is is_noted


@pytest.mark.parametrize(
    ("kind", "message"), [("sales", "no row is left"), ("open-orders", "no rows")]
)
def test_choosing_no_row_is_an_error(kind, message):
    with pytest.raises(InputError, match=message):
        chosen({"a": "p"}, where={"a": ("s",)}, kind=kind)


def test_an_unexpected_value_is_refused_with_a_flag_for_the_first_five():
    with pytest.raises(InputError, match=r"--expect sales\.a=p,b,c,d,e,g, and"):
        chosen({"a": "p _ b c d e g h"}, expect={"a": ("p",)})


@pytest.mark.parametrize(
    ("heading", "values", "option", "is_pinned"),
    [
        ("a", "p", "!q", True),
        ("a", words(40), "!q", True),
        ("a", words(41), "!q", False),
        ("a", "p q", "!", False),
        ("a", "3 4", "!q", False),
        ("a", dates([0, 1]), "!q", False),
        ("Item", "p q", "!q", False),
        ("Status", "p q", None, True),
        ("Status", "3 4", None, False),
        ("a", "p q", None, False),
    ],
)
def test_the_values_of_a_chosen_or_ignored_status_are_pinned(heading, values, option, is_pinned):
    options = {"where": {heading: (option,)}} if option else {"ignore": (heading,)}
    pins = [note.choice for note in chosen({heading: values}, **options).notes if note.choice]
    assert pins == [{"expect": {heading: tuple(cells(values))}}] * is_pinned


def test_a_value_that_starts_like_all_but_is_taken_as_it_is_where_a_row_has_it():
    assert texts(chosen({"a": "r !r ar"}, where={"a": ("r", "!r", "ar")}), 0) == ["r", "!r", "ar"]
    assert texts(chosen({"a": "r q"}, where={"a": ("r", "ar")}), 0) == ["r"]
