"""The verification report as one self-contained page."""

import base64
from pathlib import Path

import jinja2

import jaxinv
from jaxinv.report._figures import check_figure, render
from jaxinv.report._terminal import shown, verdict
from jaxinv.verify._check import Check
from jaxinv.verify._run import Verification


def _image(check: Check) -> str | None:
    figure = check_figure(check)
    return None if figure is None else base64.b64encode(render(figure, "png")).decode()


def verification_page(result: Verification, demand: str = "") -> str:
    """`demand` is the law as the user wrote it."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(shown=shown, verdict=verdict, image=_image)
    source = Path(__file__).with_name("verification.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        result=result, demand=demand, version=jaxinv.__version__
    )
