"""The verification report as one self-contained page."""

import base64
from pathlib import Path

import numpy as np

from jaxinv.base.output._drawing import Picture, panels, render
from jaxinv.base.output._pages import fill
from jaxinv.base.output._text import verdict
from jaxinv.checks._check import Check


def _figure(check: Check) -> "Picture | None":
    if (chart := check._chart) is None:
        return None
    figure, (axes,) = panels(1, 5.5, 2.8)
    axes.plot(chart.place, chart.bound, "_", color="C3", markersize=9, label="bound")
    axes.plot(chart.place, chart.observed, ".", color="C0", label="observed, at its tightest")
    sizes = np.abs(np.concatenate([chart.observed, chart.bound]))
    if chart.observed.min() > 0 and sizes.max() > 30 * sizes.min():
        axes.set_yscale("log")
    elif sizes.any() and sizes.max() > 30 * np.median(sizes[sizes > 0]):
        axes.set_yscale("symlog", linthresh=10.0 ** np.floor(np.log10(np.median(sizes[sizes > 0]))))
    axes.set(xlabel=chart.axis, xscale="log" if chart.axis == "periods" else "linear")
    # Typesetting and fitting the labels of twenty of these would take most of a report's time.
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.13, right=0.98, bottom=0.18, top=0.86)
    figure.legend(frameon=False, ncols=2, loc="upper center")
    return figure


def _image(check: Check) -> str | None:
    figure = _figure(check)
    return None if figure is None else base64.b64encode(render(figure, "png")).decode()


def verification_page(result: object, demand: str = "") -> str:
    """The page of a `Verification`. `demand` is the law as the user wrote it."""
    template = Path(__file__).with_name("verification.html")
    return fill(template, {"verdict": verdict, "image": _image}, result=result, demand=demand)
