"""Stores, availability, drivers, several files, other formats, and random exports."""

import contextlib
import datetime as dt
import gzip
import shlex
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import jaxinv as ji
from jaxinv.files.formats import _sources, _text
from tests.files.test_cases import CASES
from tests.support import ROOT

VN2 = ROOT / "experiments" / "vn2"
DAYS = pd.date_range("2025-03-17", periods=21)
GRID = pd.MultiIndex.from_product(
    [DAYS, ["north", "south"], ["tea", "jam"]], names=["date", "store", "item"]
)
RECORDS = pd.Series(np.arange(len(GRID)) * 7 % 11 + 1, GRID, name="sales").reset_index()


def totals(sales):
    return dict(zip(sales._labels, np.nansum(sales.sales, 1).tolist(), strict=True))


def text(content, tmp_path, **options):
    (path := tmp_path / "s.csv").write_text(content, encoding="utf-8")
    return ji.read_sales(path, **options)


def test_vn2_by_store(cli):
    content = cli("read --by-store --json", VN2 / "sales.csv", "--in-stock", VN2 / "in-stock.csv")[
        1
    ]
    assert (len(content["items"]), content["periods"], content["period"]) == (599, 157, "week")
    available = pd.read_csv(VN2 / "in-stock.csv").iloc[:, 2:159]
    assert [row["sold_out_periods"] for row in content["items"]] == (~available).sum(
        axis=1
    ).tolist()
    assert (content["items"][0]["store"], content["items"][0]["item"]) == ("0", "126")
    assert len(ji.read_sales(VN2 / "sales.csv").items) == 297


def test_the_tidy_table_reads_back_as_it_is(cli, tmp_path):
    frame = RECORDS.assign(
        in_stock=RECORDS.sales > 2, price=RECORDS.index % 3, lead_time=2, issue="lifo"
    )
    frame.loc[frame.date > DAYS[-3], "sales"] = np.nan
    frame.to_csv(tmp_path / "s.csv", index=False)
    assert cli("read s.csv --by-store --driver price --out t.csv")[0] == 0
    first, second = (
        ji.read_sales(tmp_path / n, by_store=True, driver="price") for n in ("s.csv", "t.csv")
    )
    assert (first.sales.shape, first.drivers["price"].shape) == ((4, 19), (4, 21))
    assert first.sold_out.sum() == (frame.sales <= 2).sum()
    pd.testing.assert_frame_equal(first._tidy(), second._tidy())


@pytest.mark.parametrize("layout", ["records", "sold out", "wide", "across", "weekly"])
def test_availability_in_any_layout(layout):
    shop = RECORDS[RECORDS.store == "north"].drop(columns="store")
    there = (shop.item == "tea") | ~shop.date.between(DAYS[7], DAYS[13])
    wide = shop.assign(sales=np.where(there, "yes", "no")).pivot(
        index="date", columns="item", values="sales"
    )
    table = {
        "records": shop.drop(columns="sales").assign(flag=there * 1),
        "sold out": shop.drop(columns="sales").assign(stockout=~there),
        "wide": wide,
        "across": wide.T,
        "weekly": wide[::7],
    }[layout]
    assert ji.read_sales(shop, in_stock=table).sold_out.tolist() == [
        [0] * 21,
        [0] * 7 + [1] * 7 + [0] * 7,
    ]


def test_several_files_are_one_history(tmp_path):
    (folder := tmp_path / "months").mkdir()
    early, late = RECORDS[RECORDS.date < DAYS[16]], RECORDS[RECORDS.date > DAYS[13]]
    (folder / "a.csv.gz").write_bytes(gzip.compress(early.to_csv(index=False).encode()))
    late.rename(columns={"sales": "qty"}).to_excel(folder / "b.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for store, rows in RECORDS.groupby("store"):
            archive.writestr(f"{store}.csv", rows.drop(columns="store").to_csv(index=False))
    expected = totals(ji.read_sales(RECORDS, by_store=True))
    for source in (folder, list(folder.iterdir()), tmp_path / "all.zip"):
        assert totals(ji.read_sales(source, by_store=True)) == expected
    late.assign(sales=99).to_excel(folder / "b.xlsx", index=False)
    with pytest.raises(ji.InputError, match="overlap, and differ"):
        ji.read_sales(folder)


def test_a_file_that_is_lacking_is_not_a_time_of_no_sales(tmp_path):
    RECORDS[RECORDS.date < DAYS[4]].to_csv(tmp_path / "a.csv", index=False)
    RECORDS[RECORDS.date > DAYS[16]].to_csv(tmp_path / "c.csv", index=False)
    assert np.isnan(ji.read_sales(tmp_path).sales).sum(1).tolist() == [13, 13]


@pytest.mark.parametrize("kind", ["gz", "zip"])
def test_what_unpacks_past_the_limit_is_refused(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(_sources, "MAX_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(10**6))
    (tmp_path / "gz").write_bytes(gzip.compress(bytes(10**6)))
    with pytest.raises(ji.TooLargeError, match="unpacks to more than"):
        ji.read_sales(tmp_path / kind)


def test_old_and_open_workbooks(tmp_path):
    RECORDS.to_excel(tmp_path / "a.ods", index=False)
    book = xlwt.Workbook()
    sheet = book.add_sheet("s")
    for row, values in enumerate([RECORDS.columns, *RECORDS.itertuples(index=False)]):
        for column, value in enumerate(values):
            dated = isinstance(value, dt.date)
            sheet.write(
                row, column, value, xlwt.easyxf(num_format_str="D/M/YY" if dated else "General")
            )
    book.save(tmp_path / "a.xls")
    for name in ("a.ods", "a.xls"):
        pd.testing.assert_frame_equal(
            ji.read_sales(tmp_path / name).to_frame(), ji.read_sales(RECORDS).to_frame()
        )


def test_true_is_not_item_1(tmp_path):
    frame = pd.DataFrame({"open": True, "date": DAYS[:2], "sku": [1, 0], "qty": [1, 5]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.xlsx", tmp_path / "a.parquet"):
        assert totals(ji.read_sales(source)) == {"1": 1, "0": 5}


def test_formulas_with_no_value_and_codes_with_zeros(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["date", "sku", "qty", "total"],
        [DAYS[0], 7, 2, "=C2*3"],
        [DAYS[1], 7, 4, "=C3*3"],
    ):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0000"
    book.save(path := tmp_path / "a.xlsx")
    assert totals(ji.read_sales(path)) == {"0007": 6}
    book.active["C3"] = "=1+3"
    book.save(path)
    with pytest.raises(ji.InputError, match=r"row 3, column 'qty': '=1\+3' is a formula with no"):
        ji.read_sales(path)


def test_a_mean_is_left_out_only_if_it_is_one():
    wide = pd.DataFrame(
        {"a": [2, 4, 9], "b": [4, 0, 1], "Average": [3, 2, 5], "mean": [7, 0, 1]}, DAYS[:3]
    )
    for frame in (
        wide,
        wide.T.rename_axis("item"),
        wide.stack().rename_axis(["date", "item"]).rename("qty"),
    ):
        kept = set(ji.read_sales(frame).items)
        assert kept >= {"a", "b", "mean"}
        assert "Average" not in kept or frame.ndim == 1


def test_days_with_no_sales_are_reported_as_closed():
    notes = ji.read_sales(
        RECORDS[(RECORDS.date.dt.day_of_week < 6) & (RECORDS.date != DAYS[2])]
    ).notes
    assert any("probably closed (every Sunday, 2025-03-19)" in note for note in notes)


def test_a_quotation_mark_that_swallows_rows_is_refused(tmp_path):
    rows = [
        "date,item,qty",
        '2024-01-01,"a,1',
        "2024-01-02,b,2",
        '2024-01-03,c",3',
        "2024-01-04,a,1",
    ]
    for content in ("\n".join(rows), "\n".join(rows[:3])):
        with pytest.raises(ji.InputError, match="row 2 has a quotation mark"):
            text(content, tmp_path)


def test_each_reading_that_a_refusal_offers_is_complete(cli, tmp_path):
    rows = [
        f"0{day}/03/2025;{who};{what};{day + len(what)},000;{len(who)}{day}"
        for day in range(1, 9)
        for who in ("Al", "Bea")
        for what in ("tea", "jams")
    ]
    (tmp_path / "s.csv").write_text("\n".join(["wann;wer;was;eins;zwei", *rows]))
    status, _, message = cli("read s.csv")
    offers = [line for line in message.splitlines() if line.startswith("  --")]
    assert (status, len(offers) > 1) == (2, True)
    assert "'wann', 'wer', 'was', 'eins', 'zwei'" in message
    assert all(cli("read s.csv", *shlex.split(offer))[0] == 0 for offer in offers)


HEADINGS = {
    "date": ["Date", "Sold on", "Tag", "ds"],
    "item": ["Item", "SKU", "Lineitem name", "Ware", "what", "prod_ref"],
    "sales": ["Qty", "Units sold", "Anzahl", "n", "sales_units"],
}
ITEMS = [["Fig roll", "Rain coat", "Thé vert", "Mean bean"], ["70411", "70582", "81003", "10477"]]


def random_export(random):
    """A table with distracting columns, and the history that it holds."""

    def pick(options):
        return options[random.integers(len(options))]

    days = pd.date_range(
        "2024-12-13", periods=random.integers(5, 40), freq=pick(["D", "D", "7D", "MS"])
    )
    items = pick(ITEMS)[: random.integers(2, 5)]
    truth = pd.DataFrame(1 + random.poisson(pick([2, 30]), (len(days), len(items))), days, items)
    dates = days.strftime(pick(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"]))
    date, item, sales = (pick(names) for names in HEADINGS.values())
    layout, price = (
        pick(["records", "till", "wide", "across"]),
        random.integers(99, 999, len(items)) / 100,
    )
    if layout == "wide":
        table = truth.set_axis(dates).rename_axis(date).reset_index()
        extras = {
            "Temp (°C)": random.normal(5, 9, len(days)).round(1),
            "Holiday": random.integers(0, 2, len(days)),
            "Weekday": days.day_name(),
            "Total": truth.sum(axis=1).to_numpy(),
            "Revenue": truth.to_numpy() @ price,
        }
    elif layout == "across":
        table = truth.set_axis(dates).T.rename_axis(item).reset_index()
        extras = {"Category": "Shop", "Price": price, "Qty": truth.sum().to_numpy(), "Aisle": "B"}
    else:
        day, which = np.indices(truth.shape).reshape(2, -1)
        units = truth.to_numpy().ravel()
        if layout == "till":
            day, which, units = (
                np.tile(day, 2),
                np.tile(which, 2),
                np.append(units // 2, units - units // 2),
            )
        table = pd.DataFrame({date: dates[day], item: np.array(items)[which], sales: units})
        extras = {
            pick(["Sales", "Net", "Betrag", "x1"]): (units * price[which]).round(2),
            pick(["Unit price", "x2"]): price[which],
            pick(["Name", "Order no", "Beleg"]): [f"#{5000 + n}" for n in 3 * day + which // 2],
            pick(["Category", "Aisle"]): np.where(which < 2, "Food", "Other"),
            pick(["Payment", "Zahlart"]): random.choice(["cash", "card"], len(day)),
            "Hour": random.integers(8, 18, len(day)),
        }
    for name, values in extras.items():
        if random.random() < 0.4:
            table.insert(
                pick([0, 1, table.shape[1]] if layout != "across" else [0, 1]), name, values
            )
    separator, decimal = pick([",.", ";,", "\t.", "|."])
    content = table.to_csv(
        index=False, sep=separator, decimal=decimal, lineterminator=pick(["\n", "\r\n"])
    )
    return (pick(["", "", "Sales report\n\n"]) + content).encode(
        pick(["utf-8", "utf-16", "cp1252"])
    ), truth


@pytest.mark.slow
def test_a_random_export_is_read_right_or_refused(tmp_path):
    read, trials = 0, 400
    for seed in range(trials):
        content, truth = random_export(np.random.default_rng(seed))
        (path := tmp_path / "s.csv").write_bytes(content)
        with contextlib.suppress(ji.InputError):
            sales = ji.read_sales(path)
            found = dict(zip(sales.items, sales.sales.tolist(), strict=True))
            assert found == truth.to_dict("list"), (seed, content[:400], sales.notes)
            read += 1
    assert read > 0.8 * trials


PIECES = [
    b"",
    b",",
    b'"',
    b"\n",
    b";",
    b"-",
    b"0",
    b"1e99",
    b"\xff",
    b"total",
    b"2024-01-01",
    b"\0",
    b"W53",
    b"yes",
]


def mutated(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 5)):
        at = random.integers(len(content) + 1) // random.choice([1, 1, 6])
        content[at : at + random.choice([0, 1, 3, 11, 999])] = PIECES[random.integers(len(PIECES))]
    return bytes(content)


@settings(max_examples=300, suppress_health_check=["function_scoped_fixture"])
@given(case=st.sampled_from(sorted(CASES.glob("*.[cx]*"))), seed=st.integers(0, 2**32))
def test_a_damaged_file_raises_nothing_else(case, seed, tmp_path):
    (path := tmp_path / "s").write_bytes(mutated(case.read_bytes(), np.random.default_rng(seed)))
    with contextlib.suppress(ji.InputError):
        assert ji.read_sales(path, by_store=seed % 2 == 0).sales.size


@pytest.mark.parametrize("wide", [False, True])
def test_a_large_file_is_split_as_a_small_one(wide, tmp_path, monkeypatch):
    table = RECORDS.assign(note=np.where(RECORDS.index % 9, "", 'one, a "two"\nthree'))
    if wide:
        table = pd.DataFrame(np.arange(21 * 60).reshape(21, 60), DAYS).add_prefix("x")
    content = f"Report\n\n{table.to_csv(index=wide)}\nPrinted today\n"
    small = text(content, tmp_path)
    monkeypatch.setattr(_text, "_LARGE", 0)
    monkeypatch.setattr(_text, "_ENDS", 400)
    assert _text._split_quickly(content.encode(), ",", _text.CellCodes()) is not None
    pd.testing.assert_frame_equal(text(content, tmp_path).to_frame(), small.to_frame())


@pytest.mark.parametrize("first", [2**53 + 1, 900_000_000_000_000_001, 2**63 - 2])
def test_long_codes_in_parquet_keep_every_digit(first, tmp_path):
    dates = [*pd.date_range("2025-01-01", periods=10).repeat(2), None]
    columns = {"date": dates, "sku": [first, first + 1] * 10 + [None], "sales": [3] * 20 + [None]}
    parquet.write_table(pyarrow.table(columns), tmp_path / "sales.parquet")
    assert ji.read_sales(tmp_path / "sales.parquet").items == (str(first), str(first + 1))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_archive_is_refused_however_it_is_packed(method, tmp_path):
    path = tmp_path / "sales.zip"
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("sales.csv", "\n".join(f"{n},{n**2 % 97}" for n in range(3000)))
    whole = path.read_bytes()
    path.write_bytes(whole[:60] + bytes(200) + whole[260:])
    with pytest.raises(ji.InputError, match="damaged"):
        ji.read_sales(path)
