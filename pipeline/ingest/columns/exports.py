"""Loading an export: what ventcav worked out is worked out again, and exclusions carry over."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.columns.inputs import Inputs, is_known
from pipeline.ingest.columns.values import without
from pipeline.ingest.grid import mask_of, matches
from pipeline.ingest.layout.table import Table


def take_out_computed(inputs: Inputs) -> pd.DataFrame:
    """Empty the cells that each row's `computed` names, and return the numbers that they held."""
    computed = inputs.text("computed")
    lists = pc.unique(computed).to_pylist()
    taken = {}
    for name, values in list(inputs.values.items()):
        if not (naming := [text for text in lists if name in text.split()]):
            continue
        where = mask_of(pc.is_in(computed, pa.array(naming)))
        if isinstance(values, np.ndarray):
            taken[name] = np.where(where, values, np.nan)
            inputs.values[name] = np.where(where, np.nan, values)
        else:
            inputs.values[name] = without(values.cast(pa.string()), where)
        if not is_known(inputs.values[name]).any():
            del inputs.values[name]
    return pd.DataFrame(taken, index=pd.RangeIndex(len(computed)), copy=False)


def exclusions_in(inputs: Inputs, table: Table) -> pd.Series:
    if "excluded" not in table.cells:
        return pd.Series(dtype="str")
    positions = np.flatnonzero(matches(table.cells["excluded"], r"(?i)^\s*(1|1\.0|true|yes)\s*$"))
    reasons = [""] * len(positions)
    if "exclusion_reason" in table.cells:
        reasons = inputs.text("exclusion_reason").take(positions).to_pylist()
    return pd.Series([reason or "excluded in the export" for reason in reasons], positions, dtype="str")
