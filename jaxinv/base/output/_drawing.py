"""Matplotlib figures that use no global state, and no window. Matplotlib loads on first use."""

import functools
import io
import warnings
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Picture: TypeAlias = "Figure"
Panel: TypeAlias = "Axes"


def panels(count: int = 1, width: float = 6.0, height: float = 4.0) -> tuple[Picture, list[Panel]]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width * count, height), layout="constrained")
    # So it shows itself in a notebook even where pyplot was never imported.
    vars(figure)["_repr_png_"] = functools.partial(render, figure, "png", dpi=90)
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
        each.locator_params(steps=[1, 2, 5, 10])
    return figure, axes


def render(figure: Picture, kind: str, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
