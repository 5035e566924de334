"""What a user should know before trusting a prediction."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pipeline.fit.data.selection import within
from pipeline.physics import air_demand, correlations
from pipeline.predict.laws import SAME, Law
from pipeline.predict.result import Source

SYMBOLS = {"sigma": "σ", "alpha": "α", "f": "depth f", "aspect_ratio": "aspect ratio"}
ESTIMATE = (
    "C_D0 is an estimate for a flat plate, by a method that has not been checked against its source. "
    "Give --cd0 if you have measured it."
)


def _values(column: pd.Series) -> str:
    low, high = f"{column.min():.4g}", f"{column.max():.4g}"
    return low if low == high else f"{low} to {high}"


def _at(where: pd.Series, message: str) -> Iterator[str]:
    if where.any():
        yield message if len(where) == 1 else f"At {where.sum()} of {len(where)} conditions: {message}"


def laws_in_use(table: pd.DataFrame, laws: Sequence[Law]) -> list[Law]:
    has_part = {"cavity_length": table["M"].notna().any(), "sigma_min": table["sigma_min"].notna().any()}
    return [law for law in laws if has_part.get(law.name, True)]


def outside_ranges(table: pd.DataFrame, law: Law) -> Iterator[tuple[str, str, pd.Series]]:
    """The column, the range in words, and the rows outside it."""
    owner = f"the {law.fit.document['model']} fit" if law.fit else f"the published {law.name} law"
    ranges = {column: (limits, owner) for column, limits in law.ranges.items() if column in SYMBOLS}
    if law.name == "cavity_length":
        # M has no σ in it, so a fit of it records no range of σ.
        ranges.setdefault(
            "sigma", (correlations.RANGES[law.name]["sigma"], "the published cavity_length law")
        )
    applies = {
        "concentration": table["regime"].isna() | (table["regime"] == "reentrant_jet"),
        "cavity_length": table["cavity_length"].notna(),
        "sigma_min": table["sigma_min"].notna(),
    }.get(law.name, False)
    for column, ((low, high), whose) in ranges.items():
        beyond = table[column].notna() & ~within(table[column].to_numpy(), low, high)
        span = f"{low:.4g}" if f"{low:.4g}" == f"{high:.4g}" else f"{low:.4g} to {high:.4g}"
        yield column, f"the range of {whose} ({span})", beyond & applies


def range_warning(table: pd.DataFrame, column: str, words: str, where: pd.Series) -> Iterator[str]:
    subject = SYMBOLS[column] + f" = {_values(table[column])}" * (len(table) == 1)
    yield from _at(where, f"{subject} is outside {words}, so the result is an extrapolation.")


def about_results(table: pd.DataFrame) -> Iterator[str]:
    regime, solved = table["regime"], table["solved_for"] == "sigma"
    free_jet, sigma = table["facility"] == "free_jet", table["sigma"]

    def values(name: str, where: pd.Series) -> str:
        return _values(table.loc[where, name])

    where = regime == "out_of_reach"
    yield from _at(
        where,
        f"σ = {values('sigma', where)} is out of reach: no air flow takes σ below "
        f"σ_min = {values('sigma_min', where)}. Go faster or shallower, or use a smaller angle or chord.",
    )
    where = ~solved & ~where & (sigma < table["sigma_min_high"])
    yield from _at(
        where, f"σ = {values('sigma', where)} lies within the interval of σ_min, and may be out of reach."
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
        ~free_jet & table["M"].isna(),
        "The cavity-length law is for a positive angle in a towing tank. Without it the regime is unknown, "
        "and the result is that of a re-entrant jet; trailing vortices would take more air.",
    )
    yield from _at(
        table["M"].notna() & table["sigma_transition"].isna(),
        "The speed is so low that trailing vortices take more air than the re-entrant jet at every σ.",
    )
    wide = table["aspect_ratio"] > air_demand.ONE_PAIR_ASPECT_RATIO * (1 + SAME)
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


def about_drag(table: pd.DataFrame, law: Law) -> Iterator[str]:
    """M is defined through C_D0, so it holds only with a C_D0 of the kind that it was fitted with."""
    if law.name != "cavity_length":
        return
    kinds = (law.fit.document.get("C_D0_sources") if law.fit else None) or {"reported": 1}
    usual = max(kinds, key=kinds.__getitem__)
    used = table.loc[table["M"].notna(), "C_D0_source"]
    if usual == "measured" and (used == "estimate").any():
        mismatch = "M was fitted with measured C_D0, but C_D0 here is the estimate."
    elif usual in ("reported", "estimate") and (used == "fit").any():
        mismatch = "M rests on computed C_D0, but C_D0 here is from measured drag."
    else:
        return
    yield f"{mismatch} The length is off by their ratio, and the vortices' air flow by its fourth power."


def notes(table: pd.DataFrame, assumptions: pd.Series, laws: Sequence[Law]) -> Iterator[str]:
    if (table["C_D0_source"] == "estimate").any():
        yield ESTIMATE
    assumed = {part for text in assumptions.dropna().unique() for part in text.split("; ")}
    if assumed := {part for part in assumed if part.startswith(("water", "barometric"))}:
        yield f"Assumed: {', '.join(sorted(assumed))}."
    unknown = dict.fromkeys(law.name for law in laws if law.draw is None)
    yield (
        "Intervals are where 95 % of new runs should fall."
        + (" They allow no error in C_D0." if (table["C_D0_source"] != "fit").any() else "")
        + (
            " They take the vortex theory itself as exact."
            if (table["regime"] == "trailing_vortex").any()
            else ""
        )
        + (f" No scatter is known for {' or '.join(unknown)}." if unknown else "")
    )
    if np.any(table["cavity_thickness"].notna() & (table["sigma"] > air_demand.THICKNESS_SIGMA_LIMIT)):
        yield "The thickness, d = 2σl, is rough, and was seen only for σ up to 0.15."
