"""The numbers that one fit works on, in an order that does not depend on the order of the log."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pipeline.common.fingerprints import row_fingerprints
from pipeline.common.frames import numbers
from pipeline.common.setups import STATED, TOLERANCES, nominal_values
from pipeline.fit.data.groups import Groups, find_groups
from pipeline.fit.data.selection import Index, Mask
from pipeline.fit.data.sharing import Sharing, find_sharing
from pipeline.fit.models.model import Model
from pipeline.physics.constants import Floats
from schemas.columns import SYSTEMATIC

# For each instrument, the change in each column for +1 standard uncertainty. u_sys_ starts a systematic one's name.
Components = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Instrument:
    """One source of error: the change in each column for +1 standard uncertainty of it."""

    changes: dict[str, Floats]
    # For a column, the runs where that change is a fixed percentage of the column's own noisy value.
    follows: dict[str, Mask]

    def take(self, index: Index) -> "Instrument":
        changes = {name: values[index] for name, values in self.changes.items()}
        return Instrument(changes, {name: mask[index] for name, mask in self.follows.items()})


@dataclass(frozen=True)
class Sample:
    model: Model
    rows: Index
    columns: dict[str, Floats]
    instruments: dict[str, Instrument]
    group: Index
    groups: Groups
    digest: str
    # None takes the runs as independent.
    sharing: Sharing | None = None
    # The systematic errors of each instrument.
    calibrations: dict[str, Instrument] = field(default_factory=dict)
    # For each input that is a setting, the value of each run's set-up.
    settings: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def inputs(self) -> dict[str, Floats]:
        return {name: self.columns[name] for name in self.model.inputs}

    def declared(self) -> Mask:
        """The runs that some declared uncertainty reaches."""
        reached = np.zeros(len(self), dtype=bool)
        for instrument in self.instruments.values():
            for change in instrument.changes.values():
                reached |= change != 0
        return reached

    def take(self, index: Index) -> "Sample":
        """Some of the runs. The groups keep their numbers, so some may be empty."""
        return replace(
            self,
            rows=self.rows[index],
            columns={name: values[index] for name, values in self.columns.items()},
            instruments=_reaching(self.instruments, index),
            group=self.group[index],
            sharing=self.sharing and self.sharing.take(index),
            calibrations=_reaching(self.calibrations, index),
            settings={name: values[index] for name, values in self.settings.items()},
        )

    def independent(self) -> "Sample":
        return replace(self, sharing=None, calibrations={})

    def thinned(self, most: int) -> "Sample":
        """At most so many runs. The order is that of a hash, so the first ones are a random sample."""
        return self if len(self) <= most else self.take(np.arange(most))


def _reaching(instruments: dict[str, Instrument], index: Index) -> dict[str, Instrument]:
    taken = {name: instrument.take(index) for name, instrument in instruments.items()}
    return {name: one for name, one in taken.items() if any(map(np.any, one.changes.values()))}


def draw_sample(
    model: Model, runs: pd.DataFrame, rows: Index, components: Components | None, most: int | None = None
) -> Sample:
    """With `most`, a random choice of at most so many of the runs."""
    columns = {name: _steadied(numbers(runs, name)[rows]) for name in model.variables}
    changes = _changes(model, runs.index, rows, components or {})
    group, groups = np.zeros(len(rows), dtype=np.intp), Groups([], [])
    if model.constant:
        group, groups = find_groups(model.constant, runs, rows)

    errors = {f"{source}>{name}": effect[name] for source, effect in changes.items() for name in effect}
    # An uncertainty comes from a finite difference, and has fewer sound digits than a value.
    prints = row_fingerprints(pd.DataFrame({**columns, " group": group}, copy=False))
    if errors:
        prints = prints ^ row_fingerprints(pd.DataFrame(errors, copy=False), ignored_bits=36)
    order = np.argsort(prints)
    digest = hashlib.sha256(prints[order].astype("<i8").tobytes())
    digest.update("\n".join(groups.names).encode())

    if most is not None and len(order) > most:
        order = order[:most]
        sharing = find_sharing(runs, rows[order])
    else:
        sharing = find_sharing(runs, rows).take(order)
    sample = Sample(model, rows, columns, {}, group, groups, digest.hexdigest()).take(order)
    for source, effect in changes.items():
        is_systematic = source.startswith(SYSTEMATIC)
        alike = sharing.calibration if is_systematic else sharing.campaign
        effect = {name: change[order] for name, change in effect.items()}
        follows = {name: _follows(change, sample.columns[name], alike) for name, change in effect.items()}
        instrument = Instrument(effect, {name: on for name, on in follows.items() if on.any()})
        (sample.calibrations if is_systematic else sample.instruments)[source.removeprefix(SYSTEMATIC)] = (
            instrument
        )
    for name in {one.needs for one in model.parameters if one.needs} & TOLERANCES.keys():
        sample.settings[name] = settings_of(runs, sample.rows, name)
    return replace(sample, sharing=sharing)


def settings_of(runs: pd.DataFrame, rows: Index, name: str) -> Floats:
    """The value of each run's set-up, as found among `rows`."""
    heeded = [column for column in dict.fromkeys((name, "campaign", "shape", STATED)) if column in runs]
    return nominal_values(
        runs[heeded if STATED in runs or name == "aspect_ratio" else [name]].take(rows), name
    )


def _steadied(values: Floats) -> Floats:
    """A column that varies only by the rounding of unit conversions does not vary."""
    low, high = values.min(), values.max()
    if 0 < high - low <= 1e-14 * abs(high):
        return np.full_like(values, float(f"{high:.14g}"))
    return values


def _changes(
    model: Model, index: pd.Index, rows: Index, components: Components
) -> dict[str, dict[str, Floats]]:
    changes = {}
    for source, frame in sorted(components.items()):
        effect = {}
        for name in model.variables:
            if name in frame and (name not in model.pooled or source.startswith(SYSTEMATIC)):
                column = frame[name] if frame.index.equals(index) else frame[name].reindex(index)
                change = np.nan_to_num(column.to_numpy(dtype=float)[rows], posinf=0.0, neginf=0.0)
                if change.any():
                    effect[name] = change
        if effect:
            changes[source] = effect
    return changes


@np.errstate(all="ignore")
def _follows(change: Floats, values: Floats, campaign: Index) -> Mask:
    """An uncertainty that did not follow its reading would leave change/value as noisy as the reading is."""
    share = np.abs(change / values)
    known = np.isfinite(share) & (share > 0)
    share = np.where(known, share, 1.0)
    logarithm = np.log(share)
    follows = np.zeros(len(values), dtype=bool)
    for codes in (np.zeros_like(campaign), campaign):
        count = np.bincount(codes, known)
        centre = np.bincount(codes, logarithm) / count
        spread = np.sqrt(np.bincount(codes, known * (logarithm - centre[codes]) ** 2) / (count - 1))
        follows |= ((count >= 3) & (spread < np.exp(centre) / 3))[codes]
    return follows & known
