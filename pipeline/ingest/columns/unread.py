"""Kept columns that may hold what a missing result needs."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from pipeline.common.units import is_common_unit
from pipeline.errors import Problem, listed
from pipeline.ingest.cells.names import choice_of, fits
from pipeline.ingest.columns.headers import KEPT_UNREAD, map_choices
from pipeline.ingest.parsed import ParsedLog
from schemas.columns import INPUTS


def _could_be(column: str, values: pd.Series, unit: str, *, is_basic: bool) -> bool:
    if INPUTS[column].choices:
        return any(choice_of(str(text), column) for text in values.dropna().head(200).unique())
    if not pd.api.types.is_numeric_dtype(values.dtype):
        return False
    # A bare number may be anything, so it is only worth a word where much is missing.
    return fits(unit, column) if is_common_unit(unit) else is_basic


def unread_columns(log: ParsedLog, wants: Mapping[str, Sequence[str]]) -> Iterator[Problem]:
    """`wants` has each log column that no run gives, with the main results that are missing for want of it."""
    questioned = {warning.column for warning in log.warnings}
    suspects: dict[str, list[str]] = {}
    for each in log.columns:
        if each.note == KEPT_UNREAD and each.column in log.runs and each.header not in questioned:
            values = log.runs[each.column]
            likely = [
                name for name in wants if _could_be(name, values, each.unit, is_basic=len(wants[name]) > 1)
            ]
            if likely and not values.name.startswith(("u_", "target_", "given_")):
                suspects[each.header] = likely
    if not suspects or log.is_export:
        return
    needed = list(dict.fromkeys(name for likely in suspects.values() for name in likely))
    results = list(dict.fromkeys(result for name in needed for result in wants[name]))
    header, likely = next(iter(suspects.items()))
    choices = map_choices(header, likely, next(each.unit for each in log.columns if each.header == header))
    yield Problem(
        log.name,
        f"no run has {listed(results)}, for want of {listed(needed)}. "
        f"Kept without being understood: {listed([repr(each) for each in suspects])}.",
        f'If one holds what is wanted, say so, as in --map "{header}={choices[0].value}".',
        choices=choices,
    )
