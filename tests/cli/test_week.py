"""A buyer's weeks in the invented shop, through the commands alone. The shop is played here."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxinv.cli.flags._config import EXAMPLE_SHOP

PLAN = "plan --config shop/shop.toml --out orders.xlsx --report plan.html"
PLACE = "place orders.xlsx --config shop/shop.toml"


class Shop:
    """Harbour's goods take 9 days here, so that they are still on their way at the next plan."""

    def __init__(self, folder):
        self.folder, self.random = folder, np.random.default_rng(0)
        self.sales = pd.read_csv(folder / "sales.csv", index_col=0, parse_dates=True)
        self.stock = pd.read_csv(folder / "stock.csv", dtype={"SKU": str}).set_axis(
            self.sales.columns
        )
        self.coming = [
            ("Rolled oats 1 kg", 12, "2026-12-01"),
            ("Apple juice 1 l", 36, "2026-12-02"),
        ]
        terms = (folder / "suppliers.csv").read_text()
        (folder / "suppliers.csv").write_text(
            terms.replace("Coffee,5", "Coffee,9").replace("Wed", "Mon")
        )

    def on_order(self):
        return [sum(units for name, units, _ in self.coming if name == item) for item in self.sales]

    def play_a_week(self, exports_its_orders):
        for date in pd.date_range(self.sales.index[-1], periods=8)[1:]:
            for item, units, _ in (line for line in self.coming if pd.Timestamp(line[2]) == date):
                self.stock.loc[item, "Qty in stock"] += units
            self.coming = [line for line in self.coming if pd.Timestamp(line[2]) > date]
            wanted = self.random.poisson(self.sales[-56:].mean())
            self.sales.loc[date] = np.minimum(wanted, self.stock["Qty in stock"])
            self.stock["Qty in stock"] -= self.sales.loc[date]
        self.sales.to_csv(self.folder / "sales.csv")
        self.stock.to_csv(self.folder / "stock.csv", index=False)
        lines = [f"2001,{self.stock.SKU[item]},{units},0,{due}" for item, units, due in self.coming]
        header = "PO,SKU,Qty ordered,Qty received,Expected"
        (self.folder / "open-orders.csv").write_text(
            "\n".join([header, *lines * exports_its_orders])
        )


def sent_with_a_change(path):
    """Adds 12 to the first line. Returns all the lines, as the suppliers get them."""
    book, lines = openpyxl.load_workbook(path), []
    for sheet in (sheet for sheet in book if str(sheet["A1"].value).startswith("Purchase order")):
        headings = [cell.value for cell in sheet[4]]
        for row in (dict(zip(headings, row, strict=True)) for row in sheet.iter_rows(min_row=5)):
            if row["Due"].value:
                row["Quantity"].value += 12 * (not lines)
                lines.append(
                    (row["Item"].value, row["Quantity"].value, str(row["Due"].value.date()))
                )
    book.save(path)
    return lines


@pytest.mark.slow
@pytest.mark.parametrize("exports_its_orders", [False, True])
def test_three_weeks_double_and_lose_no_order(cli, tmp_path, exports_its_orders):
    assert cli("init shop --example")[0] == 0
    shop, sent = Shop(tmp_path / "shop"), []
    for week in range(3):
        planner = "--planner" if week else "--save"
        status, out, _ = cli(f"{PLAN} {planner} planner.json")
        assert status == 0
        assert len(out.splitlines()) <= 24
        assert ("against a forecast of" in " ".join(out.split())) == (week > 0)
        counted = pd.read_excel(tmp_path / "orders.xlsx", "Plan data", engine="calamine").on_order
        assert counted.tolist() == shop.on_order()
        assert any(counted) or week == 2

        lines = sent_with_a_change(tmp_path / "orders.xlsx")
        assert "in place of" not in cli(PLACE)[1]
        assert f"in place of {len(lines)}" in cli(PLACE)[1]
        sent, shop.coming = sent + lines, shop.coming + lines
        record = pd.read_csv(tmp_path / "shop" / "placed.csv")[["item", "order", "due"]]
        assert list(record.itertuples(index=False, name=None)) == sent
        shop.play_a_week(exports_its_orders)
    assert cli("init shop --force")[0] == 0  # which must not take the record for an export


def test_place_holds_a_plain_table_to_the_shops_items(cli, tmp_path):
    shutil.copytree(EXAMPLE_SHOP.parent, tmp_path / "shop")
    table = "supplier,item,order,due\nValley Mill,0101,6,2026-12-03\n"
    (tmp_path / "o.csv").write_text(table + "Valley Mill,caviar,6,2026-12-03\n")
    status, _, err = cli("place o.csv --config shop/shop.toml")
    assert (status, (tmp_path / "shop" / "placed.csv").exists()) == (2, False)
    assert "row 3, column 'item': 'caviar' was never planned" in err
    (tmp_path / "o.csv").write_text(table)
    _, content, err = cli("place o.csv --config shop/shop.toml --export erpnext --json")
    assert (set(content), content["lines"][0]["order"]) == ({"placed", "lines", "replaced"}, 6)
    assert "--erpnext-warehouse" in err
    assert "The Corner Larder" in (tmp_path / "o-erpnext.csv").read_text()
    assert "--placed" in cli("place o.csv --config example:shop")[2]
    assert "record of placed orders" in cli("plan --config shop/shop.toml --out shop/placed.csv")[2]
    assert "beside --out" in cli("plan --config shop/shop.toml --export odoo")[2]


def test_init_finds_the_adjustments(cli, tmp_path):
    (tmp_path / "shop").mkdir()
    (tmp_path / "shop" / "mine.csv").write_text("item,kind,value,from,to\n0101,scale,2,,\n")
    assert cli("init shop --example")[0] == 0
    assert 'adjustments = "mine.csv"' in (tmp_path / "shop" / "shop.toml").read_text()
