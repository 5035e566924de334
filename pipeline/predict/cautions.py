"""What a user should know before trusting a prediction."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.common.setups import within_limits
from pipeline.fit.wording import listed
from pipeline.physics import air_demand
from pipeline.predict.laws import Law, is_wide
from pipeline.predict.result import Source

# The columns whose range is watched: each one's name in a sentence, and its unit.
WATCHED = {
    "sigma": ("σ", ""),
    "alpha": ("α", ""),
    "f": ("depth f", ""),
    "aspect_ratio": ("aspect ratio", ""),
    "chord": ("chord", " m"),
    "speed": ("speed", " m/s"),
    "Fr": ("Froude number Fr", ""),
}
ESTIMATES = {
    "flat_plate": "C_D0 is an estimate for a flat plate, by a method that has not been checked against its source.",
    "disk": "C_D0 is an estimate for a disk, 0.82.",
}


class Extrapolation(NamedTuple):
    column: str
    law: str
    span: str
    rows: list[int]


def _values(column: pd.Series) -> str:
    low, high = f"{column.min():.4g}", f"{column.max():.4g}"
    return low if low == high else f"{low} to {high}"


def _at(where: pd.Series, message: str) -> Iterator[str]:
    if where.any():
        yield message if len(where) == 1 else f"At {where.sum()} of {len(where)} conditions: {message}"


def laws_in_use(table: pd.DataFrame, laws: Sequence[Law]) -> Iterator[tuple[Law, pd.Series]]:
    """Each law that has a part in these results, and the rows where its range matters."""
    regime, never = table["regime"], pd.Series(False, table.index)
    sized = bool(table["M"].notna().any() or table["shape"].iloc[0] != "flat_plate")
    has_part = {"length": sized, "thickness": sized, "floor": table["sigma_min"].notna().any()}
    has_part["vortices"] = sized and table["facility"].iloc[0] != "free_jet"
    applies = {
        "jet": regime.isna() | (regime == "reentrant_jet"),
        "drag": table["C_D"].notna() & (table["C_D0_source"] == "fit"),
        "length": table["cavity_length"].notna(),
        "thickness": table["cavity_thickness"].notna(),
        "vortices": regime == "trailing_vortex",
        # Far above σ_min, an error in it changes nothing.
        "floor": table["sigma"] < 2 * table["sigma_min"],
    }
    for law in laws:
        if has_part.get(law.name, True) and law.values.get("jet_applies", True):
            yield law, applies.get(law.name, never)


def outside_ranges(table: pd.DataFrame, law: Law) -> Iterator[Extrapolation]:
    for column, (low, high) in law.ranges.items():
        if column in WATCHED:
            values = table[column].dropna()
            # The Froude number is known as well as the speed.
            inside = within_limits(values.to_numpy(), low, high, "speed" if column == "Fr" else column)
            ends = list(dict.fromkeys(f"{end:.4g}" for end in (low, high)))
            span = (f"up to {high:.4g}" if low == 0 else " to ".join(ends)) + WATCHED[column][1]
            if not inside.all():
                yield Extrapolation(column, law.title, span, values.index[~inside].tolist())


def range_warnings(table: pd.DataFrame, found: Sequence[Extrapolation]) -> Iterator[str]:
    """One for each column, naming the first law that it leaves."""
    for column, (name, unit) in WATCHED.items():
        if own := [each for each in found if each.column == column]:
            where = pd.Series(table.index.isin([row for each in own for row in each.rows]))
            subject = name + f" = {_values(table[column])}{unit}" * (len(table) == 1)
            others = len({each.law for each in own}) - 1
            more = f" and of {others} more law{'s' * (others > 1)}" * (others > 0)
            yield from _at(where, f"{subject} is outside the range of {own[0].law} ({own[0].span}){more}.")
    if found:
        yield "A result outside a law's range is an extrapolation, and its interval allows nothing for that."


def about_results(table: pd.DataFrame, laws: Sequence[Law]) -> Iterator[str]:
    regime, solved = table["regime"], table["solved_for"] == "sigma"
    free_jet, sigma = table["facility"] == "free_jet", table["sigma"]

    def values(name: str, where: pd.Series) -> str:
        return _values(table.loc[where, name])

    choked = (sigma <= table["sigma_choked"]) & (regime != "natural")
    yield from _at(
        choked,
        f"The tunnel chokes at σ = {values('sigma_choked', choked)}, where the cavity is endless, "
        "and no air flow takes σ lower. Use a smaller body.",
    )
    where = ~choked & (sigma < air_demand.NEAR_CHOKING * table["sigma_choked"])
    yield from _at(
        where,
        f"The tunnel chokes at σ = {values('sigma_choked', where)}. This near to it, the walls make the cavity "
        "longer and change its air flow, which these laws do not allow for.",
    )
    where = (regime == "out_of_reach") & ~choked
    yield from _at(
        where,
        f"σ = {values('sigma', where)} is out of reach: no air flow takes σ below "
        f"σ_min = {values('sigma_min', where)}. Go faster or shallower, or use a smaller angle or chord.",
    )
    where = (
        ~solved & (regime != "out_of_reach") & (sigma < np.fmax(table["sigma_min_high"], table["sigma_min"]))
    )
    yield from _at(
        where,
        f"σ = {values('sigma', where)} is within the scatter of σ_min = {values('sigma_min', where)}, "
        "so it may take far more air, or not be reached.",
    )
    where = table["other_sigmas"].map(len) > 0
    others = " and ".join(f"{other:.4g}" for other in table["other_sigmas"].iloc[0])
    yield from _at(
        where,
        f"This air flow also holds {f'σ = {others}' if len(table) == 1 else 'another σ, given in other_sigmas'}. "
        "Which one a run finds may depend on whether the air was raised or lowered to it.",
    )
    where = solved & (sigma <= table["sigma_min"]) & (regime != "natural")
    yield from _at(
        where,
        f"σ stops at σ_min; air beyond about {values('air_flow_at_sigma_min', where)} kg/s lowers it no further.",
    )
    where = regime == "natural"
    yield from _at(
        where,
        f"σ_v is {values('sigma_v', where)}, so vapour alone gives a cavity of that σ. "
        "It needs no air, and no higher σ can be had.",
    )
    yield from _at(
        solved & sigma.isna(), "No steady cavity loses this air flow, by these laws, so σ is not given."
    )
    yield from _at(
        ~solved & table["air_flow"].isna() & (regime != "out_of_reach"),
        "The concentration line gives no C_a between 0 and 1 at this σ, so no air flow can be given.",
    )
    yield from _at(
        ~free_jet & (table["shape"] == "flat_plate") & table["M"].isna(),
        "The cavity-length law is for a positive angle in a towing tank. Without it the regime is unknown, "
        "and the result is that of a re-entrant jet; trailing vortices would take more air.",
    )
    yield from _at(
        table["M"].notna() & table["sigma_transition"].isna(),
        "The speed is so low that trailing vortices take more air than the re-entrant jet at every σ.",
    )
    wide = is_wide(table["aspect_ratio"]) & any(law.name == "vortices" and not law.fit for law in laws)
    yield from _at(
        wide & table["M"].notna(),
        "Above an aspect ratio of 2.5 a cavity sheds more than the one pair of vortices counted here, "
        "so their air flow and the transition's σ are lower bounds.",
    )
    yield from _at(
        table["cavity_length"] < table["chord"],
        "The cavity would be shorter than the chord, and these laws are for a full cavity.",
    )
    yield from _at(
        free_jet & (sigma < table["first_wave"]) & (regime != "natural"),
        "σ is below that of the first wave, where a cavity in a free jet may pulsate and take more air.",
    )


def about_fits(sources: Sequence[Source]) -> Iterator[str]:
    def models(which: Sequence[Source]) -> str:
        return ", ".join(dict.fromkeys(source.model for source in which))

    if simulated := models([source for source in sources if source.simulated]):
        yield f"These fits rest on SIMULATED runs: {simulated}. Add --published for the papers' coefficients."
    if stale := models([source for source in sources if source.stale]):
        yield f"These fits are stale, as the runs have changed since: {stale}. Give `ventcav run` to refit."
    for source in sources:
        if source.source == "undetermined":
            yield (
                f"The {source.model} fit could not determine {source.coefficient}. It is taken as "
                f"{source.value:.4g}, and the intervals leave out its error."
            )


def notes(
    table: pd.DataFrame, assumptions: pd.Series, laws: Sequence[Law], interval_for: str
) -> Iterator[str]:
    yield from (ESTIMATES[shape] for shape in table.loc[table["C_D0_source"] == "estimate", "shape"].unique())
    assumed = {part for text in assumptions.dropna().unique() for part in text.split("; ")}
    if assumed := {part for part in assumed if part.startswith(("water", "barometric"))}:
        yield f"Assumed: {', '.join(sorted(assumed))}."
    if (table["gas"] == "carbon_dioxide").any():
        yield "Carbon dioxide also dissolves, so more of it is needed than is given here."
    unknown = dict.fromkeys(law.sources[0].model for law in laws if law.draw is None)
    published = {law.name for law in laws if not law.fit and law.draw}
    fits = [law.fit.document for law in laws if law.fit]
    calibrated = any(fit["systematic"]["included"] for fit in fits if "systematic" in fit)
    yield (
        f"Intervals are where 95 % of new runs should fall, in {interval_for}."
        + (f" They {'include' if calibrated else 'leave out'} calibration error." if fits else "")
        + " They allow no error in C_D0." * bool({"jet", "length"} & published)
        + " They take the vortex theory itself as exact."
        * bool("vortices" in published and (table["regime"] == "trailing_vortex").any())
        + (f" No scatter is known for {listed(unknown, 'or')}." if unknown else "")
    )
    rough = table["cavity_thickness"].notna() & (table["sigma"] > air_demand.THICKNESS_SIGMA_LIMIT)
    if "thickness" in published and rough.any():
        yield "The thickness, d = 2σl, is rough, and was seen only for σ up to 0.15."
