import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.formats import _sources
from jaxinv.files.formats._numbers import to_number
from jaxinv.files.infer import _raw_table

DAYS = [dt.date(2024, 1, 11) + dt.timedelta(n) for n in range(4)]
SALES = {"00123": [1200.5, 0, 3, 4], "NA": [5, 6, 0, 8], "1E5": [2, 0, 0, 1], "Café": [1, 1, 2, 2]}
RECORDS = [(day, item, row[n]) for n, day in enumerate(DAYS) for item, row in SALES.items()]
LAYOUTS = {
    "long": [("Date", "SKU", "Quantity"), *RECORDS],
    "wide": [("date", *SALES), *zip(DAYS, *SALES.values(), strict=True)],
    "across": [("Product code", *DAYS), *((item, *row) for item, row in SALES.items())],
}


def as_text(rows, separator=",", date="%Y-%m-%d", number="{:g}".format):
    def cell(value):
        if isinstance(value, dt.date):
            return date(value) if callable(date) else value.strftime(date)
        return value if isinstance(value, str) else number(value)

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": lambda rows: as_text(rows).encode(),
    "mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16 tabs": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: as_text(rows).encode("utf-16-le"),
    "windows": lambda rows: as_text(rows).replace("\n", "\r\n").encode("cp1252"),
    "german": lambda rows: as_text(rows, ";", "%d.%m.%Y", german).encode(),
    "american": lambda rows: as_text(rows, ",", "%m/%d/%y", '"{:,.1f}"'.format).encode(),
    "named months": lambda rows: as_text(rows, "|", "%d-%b-%Y").encode(),
    "times": lambda rows: as_text(rows, ",", "%Y-%m-%dT23:30:00-05:00").encode(),
    "spaces and gaps": lambda rows: as_text(rows, " , ").replace("\n", " \n\n,,\n").encode(),
    "title": lambda rows: ("Sales report, January\n\n" + as_text(rows)).encode(),
    "declared": lambda rows: ("sep=;\n" + as_text(rows, ";")).encode(),
    "totals": lambda rows: as_text([*rows, ("TOTAL", *[9] * (len(rows[0]) - 1))]).encode(),
}


def assert_same(sales):
    assert dict(zip(sales.items, sales.sales.tolist(), strict=True)) == SALES
    assert sales.dates.tolist() == DAYS


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        (path := tmp_path / "sales.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return ji.read_sales(path, **options)

    return call


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", FORMS)
def test_text_files(layout, form, read):
    assert_same(read(FORMS[form](LAYOUTS[layout])))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_workbooks_parquet_and_frames(layout, tmp_path):
    header, *rows = LAYOUTS[layout]
    book = openpyxl.Workbook()
    for row in (["Report"], [], header, *rows):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    frame = pd.DataFrame(rows, columns=list(map(str, header)))
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (
        tmp_path / "a.xlsx",
        tmp_path / "a.parquet",
        frame,
        frame.set_index(frame.columns[0]),
    ):
        assert_same(ji.read_sales(source))


def test_spreadsheet_serial_dates(read):
    assert_same(read(as_text(LAYOUTS["long"], date=lambda day: str(45302 + DAYS.index(day)))))


def test_transactions_in_any_order_with_returns(read):
    parts = [
        (day, item, amount, 2.5)
        for day, item, total in RECORDS
        if total
        for amount in (total + 1, -1)
    ]
    rows = [parts[index] for index in np.random.default_rng(0).permutation(len(parts))]
    sales = read(
        as_text([("InvoiceDate", "StockCode", "Qty", "Price"), *rows], date="%d/%m/%Y 08:26")
    )
    assert_same(sales)
    assert "left out the columns 'Price'" in sales.notes


def test_an_empty_cell_is_missing_and_other_numbers_are_not_items(read):
    sales = read(
        "date,year,a,b,temp,Total\n2024-01-01,2024,1,,9,1\n2024-01-02,2024,-2,4,9,2\n",
        exclude=["temp"],
    )
    assert sales.items == ("a", "b")
    np.testing.assert_array_equal(sales.sales, [[1, 0], [np.nan, 4]])


@pytest.mark.parametrize(
    ("content", "first_day", "period"),
    [
        ("year,month,day,a\n2023,12,31,1\n2024,1,1,2\n2024,1,2,3\n", "2023-12-31", "day"),
        ("Year,Week,sku,qty\n2024,1,a,2\n2023,52,a,1\n2024,2,a,3\n", "2023-12-25", "week"),
        ("year,month,a\n2023,Nov,1\n2023,December,2\n2024,Jan,3\n", "2023-11-01", "month"),
        ("year,week,day,a\n2023,52,7,1\n2024,1,1,2\n2024,1,2,3\n", "2023-12-31", "day"),
        ("year,week,a\n2023,52,1\n2024,53,2\n2024,54,3\n", "52", "period"),
    ],
)
def test_dates_spread_over_columns(content, first_day, period, read):
    sales = read(content)
    assert (sales.items, sales.sales.tolist()) == (("a",), [[1, 2, 3]])
    assert (str(sales.dates[0]), sales.period) == (first_day, period)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("Sales, by day, 2024\ndate,a,b\n2024-01-01,1,2", {"a": [1], "b": [2]}),
        ("date,a\n2024-01-01,1\nTotal,1\nAverage,1", {"a": [1]}),
        ("date,item,qty\n2024-01-01,a,3\n2024-01-01,Total,3", {"a": [3]}),
        ("date,item,qty\n2024-01-01,a,3\n2024-01-01,Total,1", {"a": [3], "Total": [1]}),
        ("time,item\n2024-01-01 8:00,a\n2024-01-01 9:00,a\n2024-01-02 9:00,a", {"a": [2, 1]}),
    ],
)
def test_titles_subtotals_and_rows_of_one_unit(rows, expected, read):
    sales = read(rows)
    assert dict(zip(sales.items, sales.sales.tolist(), strict=True)) == expected


def test_stock_beside_one_item_and_in_several_stores(read):
    assert read("date,a,stock\n2024-01-01,3,5\n2024-01-02,5,5").sold_out.tolist() == [[0, 1]]
    rows = "2024-01-01,x,a,3,5\n2024-01-01,y,a,3,5\n2024-01-02,x,a,1,1\n2024-01-02,y,a,2,9"
    assert read(f"date,store,sku,sales,stock\n{rows}").sold_out.tolist() == [[0, 1]]
    with pytest.raises(ji.InputError, match="--exclude 'on hand'"):
        read(f"date,store,sku,sales,on hand\n{rows}")


def test_unix_times_and_a_series(read):
    assert str(read("time,a\n1704067200,1", date_format="%s").dates[0]) == "2024-01-01"
    assert ji.read_sales(pd.Series([1, 2, 3, 4], DAYS)).sales.tolist() == [[1, 2, 3, 4]]


def test_one_item_beside_unnamed_dates(read):
    assert read(",a\n2024-01-01,1\n2024-01-02,2\n").sales.tolist() == [[1, 2]]


def test_weeks_and_months():
    frame = pd.DataFrame(
        {"date": pd.date_range("2024-01-03", "2024-03-05"), "sales": 2, "stock": 3}
    )
    frame.loc[6, "stock"] = 2
    weeks, months = (ji.read_sales(frame, period=period) for period in ("week", "month"))
    assert (str(weeks.dates[0]), weeks.sales.tolist()) == ("2024-01-08", [[14] * 8])
    assert weeks.sold_out.tolist() == [[True] + [False] * 7]
    assert months.sales.tolist() == [[58]]
    assert ji.read_sales(frame[::7]).sales.tolist() == [[2] * 9]


def test_a_cyrillic_code_page(read):
    names = ("Молоко пастеризованное", "Хлеб ржаной нарезка", "Масло сливочное")
    assert read(as_text([("date", *names), (DAYS[0], 1, 2, 3)]).encode("cp1251")).items == names


@pytest.mark.parametrize(
    ("content", "cause", "options", "first_row"),
    [
        (
            "date,a\n01/02/2024,1\n02/02/2024,2\n",
            "--date-format, such as %d/%m/%Y or %m/%d/%Y",
            {"date_format": "%d/%m/%Y"},
            [1, 2],
        ),
        ("date;a\n2024-01-01;1.234\n", "--decimal", {"decimal": ","}, [1234]),
        ("date,sales,qty\n2024-01-01,9.5,2\n", "--sales-column", {"sales_column": "QTY"}, [2]),
        ("date,item,no\n2024-01-01,a,7\n2024-01-01,a,8", "--exclude 'no'", {"exclude": "no"}, [2]),
        ("month,day,a\n1,1,4\n2,2,5\n", "--exclude 'month'", {"exclude": "month"}, [4, 5]),
        (
            "date,what,sales\n2024-01-01,a,1\n2024-01-01,b,2\n",
            "--item-column",
            {"item_column": "what"},
            [1],
        ),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(content, cause, options, first_row, read):
    with pytest.raises(ji.InputError, match=cause):
        read(content)
    assert read(content, **options).sales[0].tolist() == first_row


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,a\n", "no rows"),
        ("2024-01-01,1\n2024-01-02,2\n", "add a header"),
        ("date,a\n2024-01-01,1\n\n2024-01-02,12 kg\n2024-01-03,1\n", "row 4, column 'a': '12 kg'"),
        ("date,a\n2024-01-01,1\n2024-02-30,1\n2024-03-01,1\n", "row 3, column 'date'"),
        ("date,a\n2024-01-01,1\n2024-01-02,1,5\n2024-01-03,1\n", "row 3 has more cells"),
        ("year,month,day,a\n2024,1,30,1\n2024,2,30,1\n", "row 3, column 'day'"),
        ("date,item\n2024-01-01,a\n2024-01-02,a\n", "--sales-column"),
        ("date,a,a\n2024-01-01,1,2\n", "two columns"),
        ("date,item,sales\n2024-01-01,,2\n", "needs an item"),
        ("date,äöü\n2024-01-01,1".encode() + b"\xe9", "stray byte in line 2"),
        (b"PK\x03\x04junk", "damaged"),
    ],
)
def test_bad_files(content, cause, read):
    with pytest.raises(ji.InputError, match=cause):
        read(content)


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with open(path := tmp_path / "huge.csv", "wb") as file:
        file.truncate(_sources.MAX_BYTES + 1)
    with pytest.raises(ji.TooLargeError, match="limit"):
        ji.read_sales(path)


def test_an_unlabelled_total_is_found_and_repeated_cells_are_parsed_once(read, monkeypatch):
    parsed = []
    monkeypatch.setattr(
        _raw_table, "to_number", lambda *a, **k: parsed.append(a) or to_number(*a, **k)
    )
    sales = read("date,item,sales\n" + "2024-01-01,a,2\n" * 500 + ",,1000\n")
    assert sales.sales.tolist() == [[1000]]
    assert 0 < len(parsed) < 20
