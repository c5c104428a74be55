"""Finding the header among a table's first rows, and joining one of several rows."""

import pytest

from jaxinv import InputError
from jaxinv.files.formats._cells import Formula, from_rows
from jaxinv.files.infer import _header as header
from tests.files.builders import cells, words


def grid(*rows):
    return from_rows(map(cells, rows), "")


WIDE = "tea 5 9 7 3 8"


@pytest.mark.parametrize(
    ("rows", "main"),
    [
        (["title", "a b c", "tea 5 9"], 1),
        (["title", "a b", "tea 5"], 1),
        (["a b _", "c d e", "tea 5 9"], 0),
        (["item 1 2", "item b c", "tea 5 9"], 1),
        (["a", "5", "9"], 0),
        (["_ b", "tea 5", "jam 9"], 0),
        (["a b c", "tea 5 9 7", "jam 5 9 7"], 0),
        (["a b", "a b c d", "tea 5 9 7", "jam 5 9 7"], 1),
        (["title"] * 20 + ["a b c"] + ["tea 5 9"] * 4, 20),
        (["title", "a b c"] + ["tea 5 9"] * 20 + ["note"] * 7, 1),
        (["title"] * 14 + ["a b c"] + ["tea 5 9"] * 9 + ["note"] * 4, 14),
        (["a b c", "item date x", "tea 5 9"], 1),
        (["item b c", "item date x", "tea 5 9"], 1),
        (["a b c", "name b c", "tea 5 9"], 1),
        (["a b c", "wanted b c", "tea 5 9"], 1),
        (["a b c", "sales 5 9", "tea 5 9"], 0),
        (["a b c", "item 1 2", "tea 5 9"], 1),
        (["a b", "item 5 9", "tea 5 9", "jam 5 9"], 1),
        (["a b", "c d e", "sales 5 9", "jam 5 9"], 0),
        (["item 5 9", "a b c", "tea 5 9"], 0),
        (["item b c", "item d e", "tea 5 9"], 1),
        (["item b c", "tea 5 9", "item d e", "f g h"], 0),
        (["item b", "item d e", "tea x y", "jam x y"], 1),
        (["a b c"] * 29 + ["item b c", "tea 5 9"], 29),
        (["a b c"] * 30 + ["item b c", "tea 5 9"], 0),
        (["a b c d", WIDE, WIDE, WIDE], 0),
        (["a b c d", "a b c d", WIDE, WIDE, WIDE], 0),
        (["a b c d", "x", "x", WIDE, WIDE, WIDE, WIDE, WIDE], 0),
        (["a b c d", "x", "x", "x", WIDE, WIDE, WIDE, WIDE, WIDE], 4),
        (["a b c", WIDE, WIDE, WIDE], 1),
        (["a b", "tea 5 9 7", "tea 5 9 7"], 1),
        (["a b c", "tea 5 9 7 3", "tea 5 9 7 3"], 0),
        (["a b c d", "x 1 2 3 4 5", WIDE, WIDE], 1),
        (["a b c d", "u v w x y z", WIDE, WIDE], 1),
    ],
)
def test_the_main_row_has_the_most_known_names_or_first_spans_the_table(rows, main):
    assert header._main_row(grid(*rows), {"wanted"}) == main


def test_only_the_first_fifty_columns_are_searched_for_names():
    many = words(50)
    assert header._main_row(grid([*many, "x"], [*many, "item"]), set()) == 0
    assert header._main_row(grid([*many, "x"], ["item", *many[1:], "5"]), set()) == 1


@pytest.mark.parametrize(
    ("values", "are"),
    [
        ("1", False),
        ("2025-01-06", False),
        ("2025-01-06 2025-03-01", True),
        ("Jan Feb", True),
        ("202501 202502", True),
        ("1 2 3 4 9", True),
        ("1 2 3 9", False),
        ("2 4 6", False),
        ("- 2 3", False),
        ("tea 1 2 3", False),
    ],
)
def test_periods_are_dates_or_numbers_that_mostly_count_up(values, are):
    assert header._are_periods(cells(values)) is are


@pytest.mark.parametrize(
    ("upper", "rows", "continues"),
    [
        ("item sales", ["_ pcs"], False),
        ("item sales", ["_ pcs", "tea x"], True),
        ("item sales", ["each pcs", "tea x"], False),
        ("item sales", ["each pcs", "tea 5"], True),
        ("item sales", ["_ shop", "tea 5"], True),
        ("item sales", ["_ shop", "tea _"], True),
        ("item sales", ["_ shop", "tea x", "tea 5"], False),
        ("item sales", ["jam shop", "tea 5"], False),
        ("item sales", ["_ yes", "tea _"], False),
        ("item sales", ["_ yes", "tea 5"], False),
        ("item sales", ["_ n/a", "tea 5"], False),
        ("item sales", ["_ --", "tea 5"], False),
        ("item a b", ["_ shop 4", "tea 5 5"], False),
        ("item a b", ["_ shop 2025-01-06", "tea 5 5"], False),
        ("item sales", [["", Formula("=A1")], "tea 5"], False),
        ("_ 2025 _ _", ["item 1 2 3", "tea 5 9 7"], True),
        ("_ a _", ["item 2025-01-06 2025-01-13", "tea 5 9"], True),
        ("a b _ _", ["item 1 2 3", "tea 5 9 7"], True),
        ("a b c _", ["item 1 2 3", "tea 5 9 7"], False),
        ("_ 2025 _ _", ["item 5 9 7", "tea 5 9 7"], False),
        ("_ 2025 _ _", ["item name 1 2", "tea x 9 7"], False),
        ("a b _ _", ["x 1 2", *["tea 5 9"] * 7, "tea 5 9 7"], True),
        ("a b _ _", ["x 1 2", *["tea 5 9"] * 8, "tea 5 9 7"], False),
    ],
)
def test_a_row_continues_the_header_with_periods_units_or_words(upper, rows, continues):
    assert header._continues(grid("title", *rows), 1, cells(upper)) is continues


def test_a_year_spans_the_empty_cells_after_it():
    years = header._years(["", 2024.0, "", "2025 г.", "", "total", ""])
    assert years == cells("_ 2024 2024 2025 2025 _ _")


@pytest.mark.parametrize(
    ("upper", "lower", "merged"),
    [
        ("_ 2024 2025", "item Dec Jan", "item 2024-12 2025-01"),
        ("_ 2024 2025", "item 13 1", "item 2024-W13 2025-W01"),
        ("_ 2025 _", "week 1 2", "week 2025-W01 2025-W02"),
        ("_ 2025 _", "item 11 12", "item 2025-11 2025-12"),
        ("_ x 2025", "item 1 2", "item 1 2"),
        ("item a b c", "_ trays trays trays", "item a b c"),
        ("item a b", "_ trays trays", "item trays trays"),
        ("item a b c", "_ trays trays cups", "item trays trays cups"),
        ("_ sales lead", "pcs pcs day", ["pcs", "sales", "lead (days)"]),
    ],
)
def test_two_rows_are_joined_into_one(upper, lower, merged):
    assert header._merged(cells(upper), cells(lower)) == cells(merged)


@pytest.mark.parametrize(
    ("row", "cycle"),
    [
        ("item a b a b", (1, 2, 2)),
        ("x y z a b c a b c a b c d", (3, 3, 3)),
        ("item a b a c", None),
        ("item a a a a", None),
        ("item a b c", None),
        ("item Jan Feb Jan Feb", None),
        ("item a %b a %b", None),
        ("item a b% a b%", (1, 2, 2)),
        (["a", "May 2025", "a", "May 2025"], None),
        (["a", 5.5, "a", 5.5], None),
        (words(29) * 2, (0, 29, 2)),
        (words(30) * 2, None),
    ],
)
def test_a_run_of_words_that_repeats(row, cycle):
    assert header._cycle(cells(row)) == cycle


@pytest.mark.parametrize(
    ("above", "labels"),
    [
        (["_ N _ S _"], "N S"),
        (["_ _ N _ S"], "N S"),
        (["_ N _ _ _"], "N _"),
        (["_ _ _ _ _"], None),
        (["_ 2025 _ _ _", "_ Jan _ Feb _"], "2025-01 2025-02"),
        (["x _ _ _ _", "_ 2025 _ _ _", "_ Jan _ Feb _"], "2025-01 2025-02"),
        (["_ _ _ _ _"] * 2 + ["_ 2025 _ _ _", "_ Jan _ Feb _"], "2025-01 2025-02"),
        (["2025 x _ _ _", "_ Jan _ Feb _"], "Jan Feb"),
        (["_ 2025 x _ _", "_ _ _ Feb _"], "2025 Feb"),
        ([], None),
    ],
)
def test_labels_stand_over_blocks_of_measures(above, labels):
    rows = [*map(cells, above), cells("item qty cash qty cash")]
    found = header._with_blocks(rows, len(above))
    assert (found and found.blocks.labels) == (labels and cells(labels))


@pytest.mark.parametrize(("labels", "is_found"), [("N _ _ _", False), ("N S _ _", True)])
def test_two_labels_are_enough_for_any_number_of_blocks(labels, is_found):
    rows = [[each for label in cells(labels) for each in (label, "")], cells("qty cash " * 4)]
    assert (header._with_blocks(rows, 1) is not None) is is_found


def test_the_headings_of_blocks_have_their_labels_and_the_others_come_from_two_rows_above():
    rows = ["a _ _ _ _ _ _", "_ b _ _ _ _ _", "_ _ c N _ S _", "_ _ _ qty cash qty cash"]
    found = header._with_blocks(list(map(cells, rows)), 3)
    assert found.values == ["", "b", "c", "N qty", "N cash", "S qty", "S cash"]
    assert (found.main, found.data, found.blocks.measures) == (3, 4, ["qty", "cash"])
    assert found.blocks.places.tolist() == [[3, 4], [5, 6]]
    assert header._with_blocks([cells("c N _ S _"), cells("_ a b a b")], 1).values[0] == "c"
    assert header._with_blocks([cells("c N _ S _"), cells("5 a b a b")], 1) is None


@pytest.mark.parametrize(
    ("rows", "values", "main", "data"),
    [
        (["x y _", "_ sales stock", "tea 5 9"], "x sales stock", 1, 2),
        (["x y _", "_ _ _", "_ sales stock", "tea 5 9"], "_ sales stock", 1, 2),
        (["x _ _", "_ sales stock", "tea 5 9"], "_ sales stock", 1, 2),
        (["x y z", "item sales _", "tea 5 9"], ["item", "sales", ""], 1, 2),
        (["t", "t", "_ 2025 _", "item 1 2", "tea 5 9", "jam 5 9"], "item 2025-01 2025-02", 3, 4),
        (["2025 _ _", "item 1 2", "tea 5 9"], "item 2025-01 2025-02", 1, 2),
        (["2025 x _", "item sales _", "tea 5 9"], "item sales _", 1, 2),
        (["_ 2025 _ x", "item 1 2 z", "tea 5 9 7"], "item 2025-01 2025-02 z", 1, 2),
        (["item sales", "_ pcs", "_ kg", "_ g", "tea 5"], "item sales", 0, 3),
        (["x 2025 k", "item sales _", "tea 5 9"], "item sales k", 1, 2),
        (["item x x", "tea 5 9"], "item x x", 0, 1),
        (["item 1 1 _ _", "_ pcs pcs _ _", "tea 5 9"], "item 1 1 _ _", 0, 2),
    ],
)
def test_a_header_takes_in_the_rows_next_to_it(rows, values, main, data):
    assert header.find_header(grid(*rows), set())[:3] == (cells(values), main, data)


def test_a_header_of_several_rows_must_tell_the_columns_apart():
    with pytest.raises(InputError, match="down to row 2, that gives some columns the same name"):
        header.find_header(grid("item a b", "_ shop shop", "tea 5 9"), set())


def test_blocks_are_sought_down_to_the_second_row_below_the_main_one():
    below = ["_ N _ S _", "_ u v u v", "tea 5 9 7 3"]
    assert header.find_header(grid("item a b c d", *below), set()).blocks.labels == ["N", "S"]
    assert header.find_header(grid("item a b c d", "_ e g h j", *below), set()).blocks is None


def test_a_year_below_the_labels_does_not_date_them():
    rows = map(cells, ["_ Jan _ Feb _", "item qty cash qty cash", "_ 2025 _ _ _"])
    assert header._with_blocks(list(rows), 1).blocks.labels == ["Jan", "Feb"]
