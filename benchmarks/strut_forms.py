"""Which law of at most four coefficients best predicts a ventilated strut at a speed or depth left out.

    python benchmarks/strut_forms.py FILE

FILE has the columns alpha_deg, Fn_h, AR_h and CL: Harwood, Young and Ceccio's fully ventilated points, as in
the repository Fluid-Dynamics-Laboratory/vlm-ventilation. Each figure is an rms residual in C_s.
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

# C_s/(s*c), where s and c are the sine and cosine of the yaw, F is F_h and R the aspect ratio.
# Each of these has one term for lift, one for cross-flow and one for the water's weight.
LIFT = ("a", "a*R/(1 + R)", "a*R/(2 + R)", "a*R/(0.5 + R)", "a*c*R/(1 + R)")
CROSS_FLOW = ("b*s", "b*s/(1 + R)", "b*s/R", "b*s*R/(1 + R)")
WEIGHT = ("", "*c", "*c**2", "/(1 + s)", "/(1 + R)", "/R**0.5", "/(1 + R*s)", "/(1 + 2*R*s)")
FAMILY = [
    f"{lift} + {cross} + k/F**2{weight}"
    for lift, cross, weight in itertools.product(LIFT, CROSS_FLOW, WEIGHT)
]
OTHERS = (
    "a*R/(1 + R) + b*s/(1 + R) + k/F**2/(1 + m*R*s)",
    "a + k/F**2",
    "a + k/F**m",
    "a*R/(R + b) + k/F**2/R**m",
)


def misses(form: str, points: dict[str, np.ndarray], fitted: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """The residuals of the points `tested`, by a fit to the points `fitted`."""
    code = compile(f"({form})*s*c - C_s", form, "eval")
    free = [name for name in "abkm" if name in code.co_names]

    def residuals(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return eval(
            code,
            {name: column[rows] for name, column in points.items()} | dict(zip(free, values, strict=True)),
        )

    return residuals(least_squares(residuals, np.full(len(free), 0.5), args=(fitted,)).x, tested)


def scores(form: str, points: dict[str, np.ndarray]) -> list[float]:
    everything = points["F"] > 0
    errors = [misses(form, points, everything, everything)]
    for column in (points["F"], points["R"]):
        errors.append(
            np.concatenate([misses(form, points, column != one, column == one) for one in np.unique(column)])
        )
    return [np.sqrt(np.mean(each**2)) for each in errors]


def main(path: str) -> None:
    log = pd.read_csv(path)
    yaw = np.radians(log["alpha_deg"].to_numpy())
    points = {"s": np.sin(yaw), "c": np.cos(yaw)}
    points |= {name: log[column].to_numpy() for name, column in (("F", "Fn_h"), ("R", "AR_h"), ("C_s", "CL"))}
    table = {form: scores(form, points) for form in (*FAMILY, *OTHERS)}
    ranked = sorted(table, key=lambda form: sum(table[form][1:]))
    print(
        "| Rank | C_s/(s*c) | All points | A speed left out | An aspect ratio left out |\n|---|---|---|---|---|"
    )
    for rank, form in enumerate(ranked, 1):
        if rank <= 3 or rank == len(ranked) // 2 or form in OTHERS:
            print(f"| {rank} | `{form}` | " + " | ".join(f"{rms:.4f}" for rms in table[form]) + " |")


if __name__ == "__main__":
    main(sys.argv[1])
