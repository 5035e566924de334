"""The runs that are kept out of fits, as raw/ last gave them."""

from collections.abc import Mapping

from sqlalchemy import Connection

from pipeline.store.database import driver

# By campaign and run: the reason, and whether it is a doubt about the run's record.
Standing = Mapping[tuple[str, str], tuple[str, bool]]


def all_exclusions(connection: Connection) -> Standing:
    rows = driver(connection).execute("SELECT campaign, run, reason, automatic FROM exclusions")
    return {(campaign, run): (reason, bool(automatic)) for campaign, run, reason, automatic in rows}


def put_exclusions(connection: Connection, exclusions: Standing) -> None:
    driver(connection).execute("DELETE FROM exclusions")
    driver(connection).executemany(
        "INSERT INTO exclusions (campaign, run, reason, automatic) VALUES (?, ?, ?, ?)",
        ((*key, *why) for key, why in exclusions.items()),
    )
