"""Runs made from closed forms, and ways to read back what was drawn or written."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.publish.plots.easel import Easel, height_of

HOSTILE = r"_</td><script>alert(1)</script> $\frac$ & 100% {{7*7}} 水"


def runs_of(**columns):
    size = max(np.size(values) for values in columns.values())
    usual = {"campaign": "tank", "origin": "measured", "facility": "towing_tank", "shape": "flat_plate"}
    counted = {"run": [str(i + 1) for i in range(size)], "revision_id": np.arange(size)}
    return pd.DataFrame({**usual, **counted, "revision": 1, "excluded": 0, **columns})


def concentration_runs(size=30, **columns):
    """C_a = 0.62 − 0.9σ, with noise of 0.01."""
    generator = np.random.default_rng(1)
    sigma = generator.uniform(0.05, 0.35, size)
    made = {"sigma": sigma, "C_a": 0.62 - 0.9 * sigma + generator.normal(0, 0.01, size)}
    return runs_of(regime="reentrant_jet", **(made | columns))


def length_runs(depths, size=40, **columns):
    """M = 150·f^0.4/α^1.1, with noise of 3 %."""
    generator = np.random.default_rng(2)
    alpha, f = generator.uniform(8, 20, size), np.resize(np.array(depths, dtype=float), size)
    M = 150 * f**0.4 / alpha**1.1 * np.exp(generator.normal(0, 0.03, size))
    return runs_of(alpha=alpha, f=f, M=M, aspect_ratio=2.5, **columns)


def fitted(model, runs, components=None, **options):
    model = CATALOGUE[model] if isinstance(model, str) else model
    return fit_model(model, runs, FitOptions(**options), components)


def figure_of(panels):
    with plotting.style():
        easel = Easel(height_of(panels))
        easel.show(panels)
    return easel.figure


def markers(axes):
    """The lines that stand for runs, as against curves, ticks and the rings around outliers."""
    return [
        line
        for line in axes.lines
        if line.get_marker() in ("o", "^", "s", "D") and line.get_markerfacecolor() != "none"
    ]


def drawn_runs(axes):
    points = np.concatenate([line.get_xydata() for line in markers(axes)])
    return points[np.argsort(points[:, 0])]


def curves(axes, style):
    return [line for line in axes.lines if line.get_linestyle() == style and line.get_linewidth() >= 0.9]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def words_on(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.texts)


class Page(HTMLParser):
    """A page as a browser would take it: its tags, their attributes and its text."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.text += " " * (tag in ("td", "th", "dd", "dt", "p", "h2", "h3"))

    def handle_data(self, data):
        self.text += data * (self.lasttag not in ("style", "script"))

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]
