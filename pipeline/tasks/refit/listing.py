"""Every model, with its fit or the reason that it has none."""

from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.store.connection import reading, setting
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import MAIN_MODELS, published_fits
from pipeline.tasks.refit.saved_formulas import saved_names

HEADER = ("model", "status", "runs", "simulated", "equation", "takes", "reason")


def list_models(paths: Paths) -> list[tuple[str, str, int, bool, str, str, str]]:
    fits, left_out, own = {}, {}, saved_names(paths)
    if paths.store.exists():
        with reading(paths.readable_store()) as connection:
            left_out = setting(connection, "left_out", {})
        fits = published_fits(paths)
    rows = []
    for name in dict.fromkeys((*MAIN_MODELS, *CATALOGUE, *own, *fits)):
        if fit := fits.get(name):
            status = "stale" if fit["stale"] else "fitted"
            rows.append(
                (name, status, fit["n"], fit["simulated"], fit["equation"], fit["selection"]["takes"], "")
            )
        else:
            equation, takes = ("", "") if name in own else (CATALOGUE[name].equation, CATALOGUE[name].takes)
            reason = left_out.get(name, "It has not been tried yet. Give `ventcav run`.")
            rows.append((name, "not fitted", 0, False, equation, takes, reason))
    return sorted(rows, key=lambda row: row[1] == "not fitted")
