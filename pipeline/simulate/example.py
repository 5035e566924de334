"""The simulated example workspace."""

from pathlib import Path

from pipeline.common.files import write_text
from pipeline.simulate.log import Simulation, write_campaign

RECORDS = 6


def write_example(raw: Path) -> Simulation:
    """A campaign with declared uncertainties, a few of its runs from recorder files, and a note on it."""
    simulation = write_campaign(raw, uncertainties=True, records=RECORDS)
    lines = [
        "# Simulated data",
        "",
        f"Nothing in `{simulation.path.name}` or `records/` was measured. They were written by",
        f"`ventcav simulate --uncertainties --records {RECORDS}`, with these true coefficients:",
        "",
        "| Model | True coefficients |",
        "|---|---|",
        *(f"| `{model}` | {coefficients} |" for model, coefficients in simulation.rows()),
    ]
    write_text(raw / "README.md", "\n".join(lines) + "\n")
    return simulation
