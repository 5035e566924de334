"""What the page shows of one fit. Long lists are cut, as the files hold them whole."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup

from pipeline.fit.document import Check, FitDocument
from pipeline.publish.coefficients import Row, number, origin_of, rows_of, to_error
from pipeline.publish.report import notation

MOST_ROWS = 30
MOST_HEADLINE = 5
MOST_WARNINGS = 20
# The page says this once for all fits.
SAID_OF_ALL = "SIMULATED"


@dataclass
class FitSection:
    """`name` is the fit's folder, and `outdated` the files there that another program kept from being replaced."""

    name: str
    document: FitDocument
    outdated: list[str]

    @cached_property
    def all_rows(self) -> list[Row]:
        return list(rows_of(self.document))

    @cached_property
    def pooled(self) -> list[Row]:
        return [row for row in self.all_rows if not row.by][:MOST_ROWS]

    @cached_property
    def rows(self) -> list[Row]:
        return self.pooled + [row for row in self.all_rows if row.by][: 2 * MOST_ROWS]

    @cached_property
    def headline(self) -> list[Row]:
        """The coefficients for a summary: all, or if there are many, those that the groups share."""
        few = len(self.document["parameters"]) <= MOST_HEADLINE + 1
        return self.pooled if few else [row for row in self.pooled if not row.setting][:MOST_HEADLINE]

    @property
    def origin(self) -> str:
        return origin_of(self.document)

    @cached_property
    def checks(self) -> list[Check]:
        by = self.document.get("by")
        test: list[Check] = [{"level": by["test"]["level"], "text": by["test"]["text"]}] if by else []
        return [*test, *self.document["diagnostics"].values()]

    @cached_property
    def verdict(self) -> tuple[str, str]:
        """Against the paper: a word, and the sentence behind it."""
        check = self.document["diagnostics"].get("published")
        if check is None:
            return "", ""
        word = {True: "agrees", False: "differs", None: "untested"}[check.get("agrees")]
        return word, re.split(r"(?<=\.) (?=[A-Z])", check["text"], maxsplit=1)[0]

    @cached_property
    def warnings(self) -> list[str]:
        """The fit's own warnings, and the checks that it failed, but for the one against the paper."""
        document, by = self.document, self.document.get("by")
        only_simulated = list(document["origins"]) == ["simulated"]
        warnings = [text for text in document["warnings"] if not (only_simulated and SAID_OF_ALL in text)]
        published = document["diagnostics"].get("published")
        warnings += [one["text"] for one in self.checks if one["level"] == "warning" and one is not published]
        for label, group in by["groups"].items() if by else ():
            warnings += [f"{label}: {text}" for text in group["warnings"] if text not in document["warnings"]]
        for label, reason in by["left_out"].items() if by else ():
            warnings.append(f"{label} has no fit of its own: {reason}")
        if len(warnings) > MOST_WARNINGS:
            warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS:,} more warnings are in model.json."]
        return warnings

    @cached_property
    def notes(self) -> list[Row]:
        """The coefficients with a note that no warning repeats."""
        noted = (row for row in self.pooled if row.entry.get("note"))
        return [row for row in noted if not any(row.entry["note"] in text for text in self.warnings)]

    @cached_property
    def _names(self) -> dict[str, Markup]:
        # A lone letter in a sentence may be a word.
        rows = (row for row in self.all_rows if row.tex and len(row.name) > 1 and not row.name.isalpha())
        return {
            row.name: notation.coefficient(row)
            + (Markup(" ({})").format(notation.setting(row.entry["group"])) if row.setting else "")
            for row in rows
            if row.name in self._said
        }

    @cached_property
    def _said(self) -> str:
        notes = (row.entry["note"] for row in self.notes)
        return " ".join([*self.warnings, *(check["text"] for check in self.checks), *notes])

    def prose(self, text: str) -> Markup:
        return notation.prose(text, self._names)

    @property
    def facts(self) -> dict[str, str]:
        """How it was fitted."""

        def counted(counts: Mapping[str, int] | None) -> str:
            return "; ".join(f"{label} ({count:,})" for label, count in (counts or {}).items() if count)

        document = self.document
        bootstrap, systematic = document.get("bootstrap"), document.get("systematic")
        facts = {
            "Takes": document["selection"]["takes"],
            "Left out": counted(document["left_out"]),
            "Facilities": counted(document["facilities"]),
            "Source of drag": counted(document.get("C_D0_sources")),
            "Range": "; ".join(
                f"{column} {number(low, 3)} to {number(high, 3)}"
                for column, (low, high) in document["ranges"].items()
            ),
            "Settings found": "; ".join(
                f"{column} {', '.join(map(number, values))}"
                for column, values in document.get("setups", {}).items()
                if values
            ),
            "Method": document["method"],
            "Weights": document["weighting"]["text"] if document["weighting"]["weighted"] else "",
            "Calibration": systematic["text"] if systematic and systematic["included"] else "",
            "Offsets": document["offsets"]["text"] if "offsets" in document else "",
            "Bootstrap": bootstrap["text"] if bootstrap else "",
            "Fitted": document.get("fitted_at", ""),
            "Data digest": document["data_digest"][:16],
        }
        said = {check["text"] for check in self.checks}
        return {label: text for label, text in facts.items() if text and text not in said}

    @property
    def campaigns(self) -> list[tuple[str, str, str, float | None]]:
        """Each campaign's offset with its standard error, and the rms error of predicting it from the others."""
        offsets = self.document["offsets"]["each_campaign"] if "offsets" in self.document else {}
        check = self.document["diagnostics"].get("leave_campaign_out")
        errors = check.get("campaigns", {}) if check else {}
        rows = []
        for name in list(dict.fromkeys([*offsets, *errors]))[:MOST_ROWS]:
            value = stderr = ""
            if (offset := offsets.get(name)) and offset["stderr"]:
                value, stderr = (
                    to_error(part, offset["stderr"]) for part in (offset["value"], offset["stderr"])
                )
            rows.append((name, value, stderr, errors.get(name)))
        return rows
