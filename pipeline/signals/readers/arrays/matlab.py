"""MATLAB's variables as channels."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.signals.readers.arrays.mat_file import NO_SERIES, read_variables
from pipeline.signals.readers.arrays.variables import LABEL_KEYS, UNIT_KEYS, Variables
from pipeline.signals.recording import Contents

SIGNATURE = b"MATLAB 5"
# The fields of a struct that is one signal, as Simulink and recorders' exports write them.
VALUE_KEYS, NAME_KEYS = ("values", "data"), ("label", "name", "title")


def read_matlab(path: Path, stack: ExitStack, version_4: bool) -> Contents:
    with path.open("rb") as stream:
        if version_4:
            from scipy.io import loadmat

            values = {
                name: a if isinstance(a, np.ndarray) else NO_SERIES for name, a in loadmat(stream).items()
            }
        else:
            values = read_variables(stream, stack)
    variables = Variables()
    add_struct(variables, "", values)
    return variables.contents("MATLAB")


def add_struct(variables: Variables, place: str, fields: Mapping[str, Any]) -> None:
    """Add the arrays in a struct, at any depth. Its other fields serve as their attributes."""
    lower = {key.lower(): value for key, value in fields.items()}
    series = [key for key, value in fields.items() if hasattr(value, "dtype") and value.size > 1]
    signal = next(
        (key for key in series if key.lower() in VALUE_KEYS), series[0] if len(series) == 1 else None
    )
    scalars = {key: np.ravel(value[()]) for key, value in lower.items() if getattr(value, "size", 0) == 1}
    shared = {key: value for key, value in lower.items() if isinstance(value, str | list)} | scalars
    label = next((text for key in NAME_KEYS if isinstance(text := lower.get(key), str) and text), None)
    variables.add_group(place, shared)
    for key, value in fields.items():
        path = f"{place}/{key}".lstrip("/")
        if isinstance(value, dict):
            add_struct(variables, path, value)
        elif isinstance(value, list):
            for at, item in enumerate(value):
                add_struct(variables, place, {f"{key}_{at + 1}": item})
        elif not isinstance(value, str):
            attributes = dict(shared) if key == signal else {}
            if key != signal and min(value.shape, default=0) > 1:
                attributes = {
                    k: shared[k] for k in (*LABEL_KEYS, *UNIT_KEYS) if isinstance(shared.get(k), list)
                }
            # Simulink counts in seconds.
            if key == "tout" or (key == "time" and "signals" in fields):
                attributes["units"] = "s"
            for own in (f"{key}_units", f"{key}_unit", f"{key}units", f"{key}unit"):
                if own.lower() in shared:
                    attributes["units"] = shared[own.lower()]
            if place and label and key == signal and key.lower() in VALUE_KEYS:
                path = f"{place}/{label}"
            variables.add(path, value, attributes)
