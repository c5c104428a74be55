"""Reading a long CSV against pandas, and recommending for it."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import publish, seconds

import jaxinv as ji
from parts.processes import in_new_process, peak_gigabytes


def time_file(path: str) -> dict[str, float]:
    read_sales, start = ji.read_sales, time.perf_counter()
    sales = read_sales(path)
    reading = time.perf_counter() - start
    working = seconds(lambda: ji.recommend(sales, lead_time=2, progress=False))
    peak, plain = peak_gigabytes(), seconds(lambda: len(pd.read_csv(path)))
    return {"read": reading, "ratio": reading / plain, "recommend": working, "peak": peak}


def run() -> None:
    rows, random = [], np.random.default_rng(0)
    days = pd.date_range("2022-01-01", periods=730).strftime("%Y-%m-%d")
    for items in (1_000, 10_000):
        sales = random.poisson(random.lognormal(2, 1, items), (730, items))
        index = pd.MultiIndex.from_product(
            [days, [f"{n:06}" for n in range(items)]], names=["date", "sku"]
        )
        with tempfile.TemporaryDirectory() as folder:
            pd.Series(sales.ravel(), index, name="sales").to_csv(path := Path(folder) / "sales.csv")
            found = in_new_process(time_file, path)
            rows.append(
                [
                    f"{items:,}",
                    f"{path.stat().st_size / 1e6:.0f}",
                    *(f"{x:.1f}" for x in found.values()),
                ]
            )
    publish(
        "bench-files",
        [
            "items × 730 days",
            "MB",
            "seconds to read",
            "over `pandas.read_csv`",
            "seconds to recommend",
            "peak GB",
        ],
        rows,
    )
