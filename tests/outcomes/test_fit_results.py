"""A fit at new inputs, and in a notebook. The bands expected are the textbook ones of least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipeline import DataError, UsageError, Workspace


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Workspace.init(tmp_path_factory.mktemp("published"), "published")


@pytest.fixture(scope="module")
def report(lab):
    return lab.run()


def test_a_fit_at_new_inputs_has_the_bands_of_least_squares(report):
    fit = report.fits["cavity_length"]
    points = fit.points
    design = np.column_stack([np.ones(20), np.log(points["f"]), np.log(points["alpha"])])
    slopes, (squares,), *_ = np.linalg.lstsq(design, np.log(points["measured"]))
    new = np.array([1, np.log(1.5), np.log(11)])
    spread, t = new @ np.linalg.solve(design.T @ design, new), stats.t.ppf(0.975, 17)
    steps = t * np.sqrt(squares / 17 * np.array([0, spread, spread + 1]))

    found = fit.evaluate(f=1.5, alpha=[11, 40])
    assert found.loc[0, ["value", "high", "prediction_high"]].tolist() == pytest.approx(
        np.exp(new @ slopes + steps)
    )
    assert found.loc[0, "published"] == pytest.approx(169 * 1.5**0.32 / 11**1.2)
    assert found["in_range"].tolist() == [True, False]


@pytest.mark.parametrize("inputs", [{"f": 1}, {"f": 1, "alpah": 9}, {"f": 1, "alpha": "9 deg"}])
def test_wrong_inputs_are_refused(report, inputs):
    with pytest.raises(UsageError):
        report.fits["cavity_length"].evaluate(**inputs)


def test_a_groups_constant_is_found_from_its_setting(example_copy):
    fit = example_copy.run().fits["sigma_min"]
    expected = fit.values["K_4"] * (1 - np.exp(-fit.values["rate"] * 2))
    assert fit.evaluate(f=2, aspect_ratio=4).loc[0, "value"] == pytest.approx(expected)
    table = fit.evaluate(pd.DataFrame({"f": 2, "aspect_ratio": [9, 4]}, index=["x", "y"]))
    assert np.isnan(table.loc["x", "value"]) and table.loc["y", "value"] == pytest.approx(expected)
    assert set(table["origin"]) == {"simulated"}
    with pytest.raises(DataError, match="group="):
        fit.evaluate(f=2, aspect_ratio=9)


def test_results_show_as_tables_and_a_fit_shows_only_its_own_plot(lab, report):
    for result in (report, lab.diff("cavity_length"), report.fits["cavity_length"]):
        assert "<td>168.212</td>" in result._repr_html_()
    assert "data:image/png" in report.fits["cavity_length"]._repr_html_()
    trial = lab.fit("cavity_length", fix={"q": 1}, dry_run=True).fits["cavity_length"]
    assert "<img" not in trial._repr_html_()
    for result in (*report.loads, lab.show("1964-fig7a"), lab.verify()):
        assert "<table" in result._repr_html_()
