"""Comparing a log's runs with the stored ones, so that none is lost and none is counted twice."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.common.fingerprints import row_fingerprints
from pipeline.errors import InvalidLog, Problem
from pipeline.ingest.settings import LogSettings
from pipeline.store import runs as stored
from pipeline.store.runs import Ids
from pipeline.store.sources import log_files, log_named
from pipeline.tasks.checking import MOST_PROBLEMS_LISTED, CheckedLog
from pipeline.tasks.paths import Paths
from pipeline.tasks.replacements import logs_replaced_by

KEY = ["campaign", "run"]


def run_fingerprints(inputs: pd.DataFrame, holds: Mapping[int, str]) -> Ids:
    """Equal for runs with equal values, whatever they are called. A changed hold is a changed run."""
    values = inputs.drop(columns=[*KEY, "excluded"], errors="ignore")
    if holds:
        values = values.assign(**{"record hold": pd.Series(holds, dtype="str")})
    return row_fingerprints(values)


def content_digest(checked: CheckedLog, fingerprints: Ids) -> str:
    """Equal for logs with the same runs, in any order, format or campaign."""
    if not checked.log.numbered:
        fingerprints = fingerprints + row_fingerprints(checked.inputs[["run"]])
    return hashlib.sha256(np.sort(fingerprints).astype("<i8").tobytes()).hexdigest()


@dataclass
class Match:
    """`rows` has, for each good row, its fate and the stored revision that it meets (0 if none)."""

    rows: pd.DataFrame
    # The log's current revisions whose run it no longer holds.
    removed: pd.DataFrame
    # Other logs that lose runs to this one, and those that keep runs which this one has too.
    displaced: set[str]
    keepers: set[str]
    # The keepers that replace this log.
    corrections: set[str] = field(default_factory=set)

    def having(self, *fates: str) -> pd.DataFrame:
        chosen = self.rows["fate"].isin(fates)
        return self.rows if chosen.all() else self.rows[chosen]


def match_runs(
    connection: Connection,
    checked: CheckedLog,
    fingerprints: Ids,
    file: str,
    settings: LogSettings,
    paths: Paths,
    *,
    other_names: set[str],
    replace: bool,
) -> Match:
    """Fates: added, revised, unchanged, shared (another log has it), superseded (another log replaced it).

    `other_names` are the logs that have held these very runs: what replaces one of them replaces this too.
    """
    rows = checked.inputs[KEY].astype("str").assign(fingerprint=fingerprints)
    named = stored.stamps_named(connection, rows["campaign"].unique(), rows["run"])
    log_id = getattr(log_named(connection, file), "id", 0)
    own = stored.stamps_of_log(connection, log_id)
    if named.empty:
        added = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), ["added"])
        return Match(rows.assign(fate=added, revision_id=0, revision=0), own, set(), set())

    newest = named.sort_values("revision").drop_duplicates(KEY, keep="last")
    # Nullable integers, since a float cannot hold a fingerprint.
    newest = newest.astype({"fingerprint": "Int64"}).rename(columns={"fingerprint": "stored"})
    met = rows.merge(newest, on=KEY, how="left").set_axis(rows.index)
    current = (met["retired_in"] == 0).to_numpy()
    same = (met["stored"] == met["fingerprint"]).fillna(False).to_numpy(dtype=bool)
    owner = met["log_id"].map(log_files(connection)).where(current & (met["log_id"] != log_id))

    others = set(owner.dropna())
    gone = {other for other in others if not (paths.raw / other).is_file()}
    yielding = others & set(settings.replaces)
    if replace:
        yielding |= set(owner[~same].dropna())
    overruling = {
        other
        for other in others - yielding
        if {file, *other_names} & logs_replaced_by(connection, paths, other)
    }
    takes = (owner.isna() | owner.isin(yielding) | (owner.isin(gone) & same)).to_numpy()
    fate = np.select(
        [~current, takes & same, takes, same, owner.isin(overruling)],
        ["added", "unchanged", "revised", "shared", "superseded"],
        "conflict",
    )
    rows = rows.assign(
        fate=pd.Categorical(fate),
        revision_id=met["revision_id"].where(current, 0).astype("int64"),
        revision=met["revision"].fillna(0).astype("int64"),
    )
    if (fate == "conflict").any():
        raise _conflicts(checked, rows.assign(owner=owner)[fate == "conflict"])
    removed = own[~own["revision_id"].isin(rows["revision_id"])]
    displaced, keepers = set(owner[takes].dropna()), set(owner[~takes].dropna())
    return Match(rows, removed, displaced, keepers, keepers & overruling)


def _conflicts(checked: CheckedLog, rows: pd.DataFrame) -> InvalidLog:
    listed = rows.head(MOST_PROBLEMS_LISTED)
    problems = [
        Problem(
            checked.name,
            f"run {run.campaign}/{run.run} is already stored, from {run.owner}, with other values.",
            row=int(place.row),
            column="run",
            value=str(run.run),
            sheet=place.sheet,
        )
        for run, place in zip(listed.itertuples(), checked.places(listed.index).itertuples(), strict=True)
    ]
    remedy = (
        "If this file corrects them, load it with `ventcav ingest FILE --replace`; the old values are kept. "
        "If they are other runs, give them other ids or another --campaign."
    )
    return InvalidLog(
        [*problems, Problem(checked.name, f"{len(rows)} of its runs conflict with stored ones.", remedy)]
    )


def check_for_doubles(connection: Connection, checked: CheckedLog, match: Match) -> list[str]:
    """Runs about to be added that the store holds under another campaign: a log saved again and extended."""
    added = match.having("added")
    if added.empty or stored.is_empty(connection):
        return []
    alike = stored.stamps_alike(connection, added["run"], added["fingerprint"].to_numpy())
    alike = alike[~alike["revision_id"].isin(match.removed["revision_id"])]
    twins = alike.merge(added[["run", "fingerprint"]].drop_duplicates(), on=["run", "fingerprint"])
    if twins.empty:
        return []
    (log_id, campaign), count = next(iter(twins.value_counts(["log_id", "campaign"]).items()))
    other = log_files(connection)[log_id]
    finding = (
        f"{count} of its runs have the same ids and values as runs of campaign '{campaign}', from {other}."
    )
    smaller = min(len(match.rows), len(stored.stamps_of_log(connection, int(log_id))))
    if checked.names_its_campaign or 2 * count <= smaller:
        return [f"{checked.name}: {finding} Both are counted; exclude one set if they are the same tows."]
    remedy = (
        f'If it continues that log, load it with `ventcav ingest FILE --campaign "{campaign}"`, and they are '
        "counted once. If they are separate tows, name a new --campaign."
    )
    raise InvalidLog([Problem(checked.name, finding, remedy)])
