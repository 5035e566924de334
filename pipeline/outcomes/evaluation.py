"""A fit at new inputs, as a table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.errors import DataError, UsageError
from pipeline.fit.data.selection import within
from pipeline.fit.document import FitDocument
from pipeline.fit.stored import Curve, StoredFit


def evaluate(
    document: FitDocument,
    table: pd.DataFrame | Mapping[str, ArrayLike] | None,
    inputs: Mapping[str, ArrayLike],
    group: str | None,
    campaign: str | None,
) -> pd.DataFrame:
    fit = StoredFit(document)
    model = fit.model
    usable = list(dict.fromkeys((*model.inputs, *(model.constant.per if model.constant else ()))))
    takes = f"{model.name} takes {', '.join(usable)}"
    if unknown := [name for name in inputs if name not in usable]:
        raise UsageError(f"There is no input '{unknown[0]}': {takes}.")
    given = {**({} if table is None else {name: table[name] for name in usable if name in table}), **inputs}
    if lacking := [name for name in model.inputs if name not in given]:
        raise UsageError(f"Give {', '.join(lacking)}: {takes}.")
    try:
        columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(values)) for values in given.values()))
        frame = pd.DataFrame(dict(zip(given, columns, strict=True))).astype(
            dict.fromkeys(model.inputs, float)
        )
    except (TypeError, ValueError):
        raise UsageError(
            "Give each input as plain numbers, in SI and degrees. Lists must be of one length."
        ) from None

    known = np.ones(len(frame), dtype=bool)
    if model.constant:
        frame["group"] = group or _groups(fit, frame.filter(model.constant.per))
        known = frame["group"].notna().to_numpy()
        if table is None and not known.all():
            raise DataError(
                f"No one {model.constant.name} of {model.name} was fitted at these settings. "
                f"Give its {model.constant.meaning}, or name it, such as group='{next(iter(fit.groups))}'."
            )
    frame[list(Curve._fields)] = np.nan
    if known.any():
        curve = fit.curve(frame[known], frame["group"][known] if model.constant else None, campaign)
        frame.loc[known, list(Curve._fields)] = np.column_stack(curve)
    frame["in_range"] = known
    for name in fit.ranges.keys() & set(model.inputs):
        frame["in_range"] &= within(frame[name].to_numpy(), *fit.ranges[name])
    if document["simulated"]:
        frame["origin"] = "simulated"
    return frame.set_axis(table.index) if isinstance(table, pd.DataFrame) else frame


def _groups(fit: StoredFit, settings: pd.DataFrame) -> list[str | None]:
    """Each row's constant, looked up once for each distinct setting."""
    if settings.columns.empty:
        return [fit.group_for()] * len(settings)
    codes = settings.groupby(list(settings), dropna=False, sort=False).ngroup().to_numpy()
    names = []
    for row in settings[~pd.Series(codes).duplicated().to_numpy()].to_dict("records"):
        stated = {name: value for name, value in row.items() if pd.notna(value)}
        if "f" in stated:
            stated.pop("submergence", None)
        names.append(fit.group_for(**stated))
    return [names[code] for code in codes]
