"""Photographs the invented shop's page for the README and the manual. It needs chromium.

python experiments/pictures.py
"""

import shutil
import tempfile
from pathlib import Path

from common import DOCS
from playwright.sync_api import sync_playwright

from jaxinv.cli._app import run


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder) / "plan.html"
        assert run(["init", folder, "--example"]) == 0
        assert run(["plan", "--config", f"{folder}/shop.toml", "--report", str(report)]) == 0
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1120, "height": 780})
        page.goto(report.as_uri())
        page.get_by_label("Order of Green tea").fill("6")
        page.screenshot(path=DOCS / "img" / "week.png")
        page.locator(".lines .link").first.click()
        page.screenshot(path=DOCS / "img" / "line.png")


if __name__ == "__main__":
    main()
