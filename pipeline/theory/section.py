"""Wu's flat plate and circular arc at chosen conditions."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.common.progress import track
from pipeline.errors import UsageError
from pipeline.physics.wu_cavity import Solution, closed_solution, cuts_body, separates_early
from pipeline.physics.wu_closed import RANGE, Section, closed_section, is_partial, is_rough
from pipeline.physics.wu_series import section_of, series_solution
from pipeline.theory.result import Conditions, TheoryResult, result_of

SOLVERS = {"series": series_solution, "closed": closed_solution}

_UNITS = (
    "Lengths are in chords, and positions from the leading edge. "
    "C_M is about the leading edge, positive nose down."
)
_CAVITY = {
    "series": "The cavity's size is read off the free streamlines. Other wake models give other lengths.",
    "closed": "The closed form's moment and cavity size hold for long cavities only, unlike the series'.",
}


def section(
    alpha: ArrayLike, sigma: ArrayLike, arc_half_angle: ArrayLike = 0.0, method: str = "series"
) -> TheoryResult[Section]:
    """Forces, moment and cavity at every combination of the values given. Angles are in degrees."""
    if method not in SOLVERS:
        raise UsageError(f"There is no method '{method}'. Choose series or closed.")
    conditions = Conditions(alpha=alpha, sigma=sigma, arc_half_angle=arc_half_angle)
    alpha, sigma, gamma = conditions.columns.values()
    closed = closed_section(alpha, sigma, gamma)
    exists = np.isfinite(closed.C_L)
    conditions.require(
        exists,
        "The angle of attack is too small for a cavity from both edges of this section.",
        "Give a larger angle of attack.",
    )

    solutions: dict[int, Solution | None] = {}
    # A flat plate's closed form needs no look at its streamlines, and so stays on whole arrays.
    wanted = np.flatnonzero(exists & ((gamma != 0) | (method == "series"))).tolist()
    for at in track(wanted, "Solving", len(wanted)) if len(wanted) > 100 else wanted:
        solutions[at] = SOLVERS[method](alpha[at], sigma[at], gamma[at])

    if method == "series":
        values = Section(
            *np.transpose([section_of(solutions.get(at), angle) for at, angle in enumerate(alpha)])
        )
        conditions.require(
            np.isfinite(values.C_L),
            "The series did not converge, as happens at angles too small for a full cavity.",
            "Give a larger angle of attack or a smaller σ.",
        )
    else:
        values = closed
        _doubt_closed_form(conditions, closed)

    conditions.check_range(RANGE, sigma=sigma, arc_half_angle=gamma)
    conditions.doubt(
        is_partial(values.C_L, alpha, gamma),
        "C_L passes the lift of the wetted section, so the cavity is partial and the theory does not hold.",
    )
    _doubt_streamlines(conditions, solutions)

    notes = [_UNITS, _CAVITY[method]]
    if (sigma == 0).any():
        notes.append("At σ = 0 the cavity is infinite.")
    shape = "circular arc" if gamma.any() else "flat plate"
    title = f"Wu (1956): {shape}, {'series' if method == 'series' else 'closed form'}"
    return result_of("section", title, conditions, values, notes, method=method)


def _doubt_closed_form(conditions: Conditions, closed: Section) -> None:
    conditions.doubt(
        is_rough(*conditions.columns.values()) & np.isfinite(closed.C_L),
        "The closed form is rough at this σ or camber: its forces can be 5 % or more off. Use the series.",
        out_of_range=False,
    )
    conditions.doubt(
        closed.cavity_length < 1,
        "The closed form's cavity is shorter than the chord, so its size means nothing. Use the series.",
        out_of_range=False,
    )


def _doubt_streamlines(conditions: Conditions, solutions: dict[int, Solution | None]) -> None:
    faults = {
        cuts_body: "The cavity's wall runs into the back of the arc, so the cavity is partial",
        separates_early: "The flow would leave the convex face ahead of its trailing edge",
    }
    for fault, message in faults.items():
        found = np.zeros_like(conditions.in_range)
        found[
            [at for at, solution in solutions.items() if solution and solution.gamma and fault(solution)]
        ] = True
        conditions.doubt(found, f"{message} and the theory does not hold.")
