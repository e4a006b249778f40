import numpy as np
import pytest
from matplotlib.figure import Figure
from picture_checks import faults_of

from stagebif.report.pictures.scales import set_view
from stagebif.report.pictures.text import figures
from stagebif.report.pictures.ticks import tick_labels
from stagebif.report.pictures.views import Trace, choose_view


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (3.616392, "3.616"),
        (-0.5, "−0.5"),
        (123456.0, "123500"),
        (1e-9, "10⁻⁹"),
        (-2.5e7, "−2.5×10⁷"),
        (-np.inf, "−inf"),
    ],
)
def test_numbers_in_words(value, words):
    assert figures(value) == words


def test_ticks_are_labelled_in_full():
    assert tick_labels([0, 0.1, 0.2, 0.30000000000000004]) == ["0", "0.1", "0.2", "0.3"]
    assert tick_labels([1000.0001, 1000.0002]) == ["1000.0001", "1000.0002"]
    assert tick_labels([-1e5, 0, 1], logarithmic=True) == ["−10⁵", "0", "10⁰"]


def test_any_values_get_a_view_that_holds_them_with_distinct_uncrowded_ticks():
    random = np.random.default_rng(1)
    figure = Figure(figsize=(5, 3), dpi=50)
    ax = figure.add_axes((0.3, 0.3, 0.5, 0.6))
    for _ in range(25):
        sizes = 10.0 ** (random.uniform(-100, 100) + random.normal(size=3) * 10 ** random.uniform(-6, 1.3))
        values = sizes * random.choice([-1, 0, 1, 1, 1, 1], 3)
        view = choose_view([Trace(np.array([value])) for value in values])
        assert view.low <= values.min() and values.max() <= view.high
        for axis in (ax.xaxis, ax.yaxis):
            set_view(axis, view)
            labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
            assert 1 <= len(labels) == len(set(labels))
        assert [fault for fault in faults_of(figure) if fault.startswith("overlap")] == []
