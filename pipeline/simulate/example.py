"""The simulated example workspace."""

from pathlib import Path

from pipeline.common.files import write_text
from pipeline.simulate.log import Simulation, write_campaign

SEED, RECORDS = 1, 6
# Naming these has the thicknesses logged, and leaves no fitted model without a true value.
CHOSEN = {"cavity_thickness.k": 2, "disk_thickness.k": 1, "strut_side_force_ar.a": 1.1}


def write_example(raw: Path) -> Simulation:
    """A campaign with declared uncertainties, a few of its runs from recorder files, and a note on it."""
    simulation = write_campaign(raw, seed=SEED, uncertainties=True, records=RECORDS, truth=CHOSEN)
    flags = "".join(f" --true {name}={value}" for name, value in CHOSEN.items())
    lines = [
        "# Simulated data",
        "",
        f"Nothing in `{simulation.path.name}` or `records/` was measured. They were written by",
        f"`ventcav simulate --seed {SEED} --uncertainties --records {RECORDS}{flags}`,",
        "with these true coefficients:",
        "",
        "| Model | True coefficients |",
        "|---|---|",
        *(f"| `{model}` | {values} |" for model, values in simulation.rows() if model in simulation.truth),
    ]
    write_text(raw / "README.md", "\n".join(lines) + "\n")
    return simulation
