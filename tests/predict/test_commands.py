import io
import json

import pandas as pd
import pytest
from click.testing import CliRunner

from pipeline import Workspace
from pipeline.cli import ventcav
from pipeline.errors import InvalidLog, UsageError
from tests.predict.campaigns import PLATE, flags

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RIG = {"chord": "3 in", "span": "7.5 in", "alpha": "8:20", "submergence": "0.5:3 chords", "speed": "12 ft/s"}


def call(folder, *arguments, status=0):
    result = CliRunner().invoke(ventcav, ["-w", str(folder), *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture
def workspace(tmp_path):
    """The runs printed in the papers, and the fit of Table I."""
    workspace = Workspace.init(tmp_path / "lab", example="published")
    workspace.ingest(sorted(workspace.raw.glob("*.csv")))
    workspace.fit("cavity_length")
    return workspace


def test_published_needs_no_workspace_and_writes_nothing(tmp_path):
    arguments = ("predict", *flags(PLATE), "--sigma", 0.15, "--cd0", 0.0476, "--published")
    document = json.loads(call(tmp_path / "absent", *arguments, "--json").stdout)
    keys = {"air_flow", "regime", "sigma_transition", "sigma_min", "cavity_length", "intervals", "warnings"}
    assert keys <= document.keys()
    assert document["air_flow"] == pytest.approx(7.269e-4, abs=5e-8)
    assert "0.001602 " in call(tmp_path / "absent", *arguments, "--units", "us").stdout
    call(tmp_path / "absent", "plan", "cavity_length", *flags(RIG), "--published")
    assert not list(tmp_path.iterdir())


def test_a_sweep_is_a_table_and_its_warnings_go_to_standard_error(tmp_path):
    arguments = ("predict", *flags(PLATE), "--sigma", "0.05:0.15:3", "--published")
    result = call(tmp_path, *arguments, "--csv")
    regimes = pd.read_csv(io.StringIO(result.stdout))["regime"].tolist()
    assert regimes == ["out_of_reach", "trailing_vortex", "reentrant_jet"]
    assert "At 1 of 3 conditions" in result.stderr
    assert "trailing_vortex" in call(tmp_path, *arguments).stdout


def test_a_workspace_gives_its_fit_and_its_runs(workspace, tmp_path):
    plot = tmp_path / "demand.svg"
    arguments = ("predict", *flags(PLATE), "--sigma", "0.08:0.3:12", "--plot", plot)
    assert "workspace fit of 20 runs" in call(workspace.path, *arguments).stdout
    assert "runs: regime not given" in plot.read_text(encoding="utf-8")
    # The refit of Table I.
    assert workspace.predict(**PLATE, sigma=0.15)["M"] == pytest.approx(168.21 / 12**1.2147, rel=2e-4)


@pytest.mark.parametrize(
    ("changes", "label"),
    [
        ({"sigma": 0.15}, "this condition"),
        ({"sigma": 0.15, "speed": "10:130:5 ft/s"}, "Speed"),
        ({"air_flow": "0.5:2:4 g/s", "alpha": "10:14:2"}, "14°"),
    ],
)
def test_each_kind_of_plot(tmp_path, changes, label):
    call(tmp_path, "predict", *flags(PLATE | changes), "--published", "--plot", tmp_path / "plot.svg")
    assert label in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_only_the_filled_rows_of_a_run_sheet_become_runs(workspace):
    stored = len(workspace.runs())
    assert (
        "after/now" in call(workspace.path, "plan", "cavity_length", *flags(RIG), "--sigma", "0.1:0.3").stdout
    )
    path = workspace.raw / "plan-cavity_length.csv"
    with pytest.raises(InvalidLog, match="no runs"):
        workspace.ingest(path)
    assert len(workspace.runs()) == stored

    sheet = pd.read_csv(path)
    sheet.loc[:3, "cavity_pressure_drop [Pa]"] = sheet["target_sigma"] * 6677
    sheet.loc[:3, "cavity_length [m]"] = 0.2
    sheet.to_csv(path, index=False)
    workspace.ingest(path)
    new = workspace.query(campaign="plan-cavity_length")
    assert new["run"].tolist() == ["1", "2", "3", "4"] and new["M"].notna().all()
    assert new["sigma"].tolist() == pytest.approx(sheet["target_sigma"][:4].tolist(), rel=1e-3)


def test_a_run_sheet_never_replaces_a_file_unless_told(tmp_path):
    workspace = Workspace.init(tmp_path)
    names = [workspace.plan("cavity_length", **RIG).path.name for _ in range(2)]
    assert names == ["plan-cavity_length.csv", "plan-cavity_length-2.csv"]
    mine = tmp_path / "mine.csv"
    mine.write_text("kept", encoding="utf-8")
    arguments = ("plan", "cavity_length", *flags(RIG), "--output", mine)
    call(tmp_path, *arguments, status=2)
    assert mine.read_text(encoding="utf-8") == "kept"
    assert len(json.loads(call(tmp_path, *arguments, "--overwrite", "--json").stdout)["runs"]) == 10
    assert len(pd.read_csv(mine)) == 10


def test_results_show_as_tables_in_a_notebook_with_their_text_escaped(tmp_path):
    workspace = Workspace(tmp_path)
    named = pd.DataFrame({"run": ["<b>"], "sigma": [0.15]})
    shown = workspace.predict(**PLATE, cd0=0.0476, table=named)._repr_html_()
    assert "<td>&lt;b&gt;</td>" in shown and "<td>0.0007269</td>" in shown
    assert "<th>stderr_after</th>" in workspace.plan("cavity_length", published=True, **RIG)._repr_html_()
    # Rayleigh's plate.
    assert "<td>0.8798" in workspace.theory("section", alpha=90, sigma=0)._repr_html_()


@pytest.mark.parametrize(
    ("settings", "words"), [({"sigma": 0.1}, "needs apex_angle"), ({"F_h": 3}, "has no F_h. It takes alpha")]
)
def test_a_theory_names_the_keywords_that_it_takes(tmp_path, settings, words):
    with pytest.raises(UsageError, match=words):
        Workspace(tmp_path).theory("delta", alpha=10, **settings)
