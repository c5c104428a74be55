"""The plot of each check on the report's page."""

import pytest

from jaxinv.checks._check import Check, Evidence, judge
from jaxinv.checks._page import _figure


def axes_of(observed, bound, axis="level"):
    return _figure(judge("", "", Evidence("exact", observed, bound, axis, [1, 2, 3]))).axes[0]


@pytest.mark.parametrize(
    ("observed", "bound", "scale"),
    [
        ([0.5, 2, 3], 14, "linear"),
        ([0.5, 2, 3], 16, "log"),
        ([0, 0.2, 0.2], [0.2, 0.2, 5], "linear"),
        ([0, 0.2, 0.2], [0.2, 0.2, 7], "symlog"),
        ([0, 0, 0], 0, "linear"),
    ],
)
def test_figures_of_very_unlike_size_get_a_scale_that_shows_them_all(observed, bound, scale):
    axes = axes_of(observed, bound)
    assert (axes.get_yscale(), axes.get_xscale()) == (scale, "linear")
    if scale == "symlog":
        assert axes.yaxis.get_transform().linthresh == pytest.approx(0.1)


def test_periods_are_on_a_log_scale_and_a_check_that_does_not_apply_has_no_plot():
    axes = axes_of([1, 2, 3], [4, 5, 6], "periods")
    assert axes.get_xscale() == "log"
    assert [line.get_ydata().tolist() for line in axes.lines] == [[4, 5, 6], [1, 2, 3]]
    assert _figure(Check("", "", None, None, None, "exact")) is None


def test_the_labels_are_within_the_picture_though_it_is_not_laid_out_by_fitting():
    axes = axes_of([1e4, 2e4, 3e4], 12345)
    figure = axes.figure
    figure.canvas.draw()
    box, legend = axes.get_tightbbox(), figure.legends[0].get_window_extent()
    assert all(figure.bbox.contains(*corner) for corner in box.get_points())
    assert not legend.overlaps(axes.bbox)
    assert axes.bbox.width * axes.bbox.height > figure.bbox.width * figure.bbox.height / 2
