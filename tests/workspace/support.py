import shutil
import subprocess
import sys

from click.testing import CliRunner

from pipeline import Workspace
from pipeline.cli import ventcav
from pipeline.tasks.keeping import load_changes
from pipeline.tasks.paths import Paths

HEADER = "run,facility,regime,chord [in],span [in],alpha [deg],submergence [chords],speed [ft/s],sigma,air_flow [g/s]"
COMMAND = [sys.executable, "-m", "pipeline"]


def row(run, sigma=0.15, flow=0.7, regime="reentrant_jet"):
    return f"{run},towing_tank,{regime},3,7.5,12,1,12,{sigma},{flow}"


def write_log(path, *rows, header=HEADER):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def three_runs(path):
    return write_log(path, row("a", 0.15), row("b", 0.2), row("c", 0.25))


def sync(workspace):
    """The loading half of `run`, which spares a test the plots."""
    paths = Paths(workspace.path)
    with paths.writing():
        return {load.file: load for load in load_changes(paths, False, None, None)}


def sigmas(workspace):
    runs = workspace.query("SELECT campaign || '/' || run AS name, sigma FROM runs")
    assert runs["name"].is_unique
    return dict(zip(runs["name"], runs["sigma"], strict=True))


def rebuilt(workspace):
    other = Workspace(workspace.path.with_name("rebuilt"))
    shutil.rmtree(other.path, ignore_errors=True)
    shutil.copytree(workspace.raw, other.raw)
    assert not [load.errors for load in sync(other).values() if load.errors]
    return sigmas(other)


def cli(workspace, *arguments):
    return CliRunner().invoke(
        ventcav, ["-w", str(workspace.path), *map(str, arguments)], catch_exceptions=False
    )


def process(workspace, *arguments, **options):
    command = [*COMMAND, "-w", str(workspace.path), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}
