"""The drag behind a prediction. C_a and M are defined through drag, so each needs the kind it was fitted with."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pipeline.common.setups import same_setting
from pipeline.fit.stored import StoredFit
from pipeline.physics import correlations, plate_drag
from pipeline.physics.constants import Floats

# For each source of drag behind a law, the kinds of C_D0 to use with it, best first.
PREFERRED = {
    "measured": ("given", "fit", "estimate"),
    "estimate": ("estimate", "given", "fit"),
    "given": ("given", "scaled", "fit", "estimate"),
    "reported": ("given", "estimate", "fit"),
    "theory": ("given", "fit", "estimate"),
}
# A given C_D0 that is further than this from the one that a law rests on is worth a word.
NOTABLE = 0.05
TYPICAL_SIGMA = 0.2


def _setup_weights(fit: StoredFit, conditions: pd.DataFrame) -> Iterator[dict[str, float]]:
    """For each condition, the constants of its body and depth, and their shares: interpolated in the angle."""
    groups = pd.DataFrame.from_dict(fit.groups, orient="index")
    groups = groups.reindex(
        columns=["shape", "chord", "aspect_ratio", "f", "alpha", "flap_angle", "apex_angle"]
    )
    groups = groups[(groups["flap_angle"].astype(float).fillna(0) == 0).to_numpy()]
    # Of several bodies with one geometry, that with the most runs comes first.
    groups = groups.loc[sorted(groups.index, key=lambda name: -fit.parameters[name].get("n", 0))]
    groups = groups[[fit.values[name] > 0 for name in groups.index]]
    theirs = {name: groups[name].to_numpy(float) for name in ("chord", "aspect_ratio", "f", "alpha")}

    def weights(shape: str, chord: float, aspect_ratio: float, f: float, alpha: float) -> dict[str, float]:
        alike = (groups["shape"] == shape).to_numpy(dtype=bool)
        same_size = alike & same_setting(theirs["chord"], chord, "chord")
        if shape != "flat_plate":
            # Disks of all sizes are alike; cones are not.
            chosen = groups.index[same_size if same_size.any() or shape == "cone" else alike]
            # A prediction names no apex angle, so nothing chooses between cones of one size.
            is_clear = groups.loc[chosen, "apex_angle"].nunique() < 2
            return dict.fromkeys(chosen[:1], 1.0) if is_clear else {}
        alike = same_size & same_setting(theirs["aspect_ratio"], aspect_ratio, "aspect_ratio")
        alike &= np.isnan(theirs["f"]) if np.isnan(f) else same_setting(theirs["f"], f, "f")
        alike &= theirs["alpha"] * alpha > 0
        angles, first = np.unique(theirs["alpha"][alike], return_index=True)
        if not angles.size or not same_setting(alpha, np.clip(alpha, angles[0], angles[-1]), "alpha"):
            return {}
        shares = (float(np.interp(alpha, angles, row)) for row in np.eye(len(angles)))
        return {name: share for name, share in zip(groups.index[alike][first], shares, strict=True) if share}

    setups = conditions[["shape", *theirs]].astype({"shape": object})
    for setup in setups.itertuples(index=False):
        yield weights(*setup)


def at_setups(fit: StoredFit, conditions: pd.DataFrame) -> pd.DataFrame:
    """The fit's constant at each condition, its relative error, and the constants that it comes from."""
    setup = ["shape", "chord", "aspect_ratio", "f", "alpha"]
    codes = conditions.groupby(setup, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    found = []
    for weights in _setup_weights(fit, conditions.iloc[np.unique(codes, return_index=True)[1]]):
        names, shares = list(weights), np.array(list(weights.values()))
        values = np.array([fit.values[name] for name in names])
        value = np.exp(shares @ np.log(values)) if names else np.nan
        error = _random_error(fit, names, (shares / values)[np.newaxis])[0] if names else 0.0
        found.append((value, error, " ".join(names)))
    table = pd.DataFrame(found, columns=["value", "error", "constants"])
    return table.take(codes).set_axis(conditions.index)


def _random_error(fit: StoredFit, names: list[str], slopes: Floats) -> Floats:
    """The balance's calibration is left out: it is in C_a and M already, and with the other sign."""
    covariance = np.nan_to_num(fit.covariance(names) - fit.covariance(names, systematic=True))
    return np.sqrt(np.maximum(np.sum(slopes @ covariance * slopes, axis=1), 0))


@np.errstate(all="ignore")
def with_fitted_drag(conditions: pd.DataFrame, fits: Mapping[str, StoredFit]) -> pd.DataFrame:
    """Each kind of C_D0 in a column of its own, and the best known of them in `C_D0`."""
    alpha, ratio, f = (conditions[name].to_numpy(float) for name in ("alpha", "aspect_ratio", "f"))
    shape, is_given = conditions["shape"], (conditions["C_D0_source"] == "given").to_numpy()
    estimate = np.where(shape == "flat_plate", plate_drag.estimate_cd0(alpha, ratio, f), np.nan)
    estimate = np.where(shape == "disk", correlations.DISK_DRAG, estimate)
    columns = {"fit_C_D0": np.nan, "drag_error": 0.0, "drag_slope": correlations.DRAG_SLOPE}
    runs = conditions.assign(**columns, drag_model="", drag_constants="")

    if fit := fits.get("drag_slope") or fits.get("drag"):
        found = at_setups(fit, runs)
        runs = runs.assign(
            fit_C_D0=found["value"], drag_error=found["error"], drag_constants=found["constants"]
        )
        runs.loc[found["value"].notna(), "drag_model"] = fit.model.name
        tested = shape.isin([group.get("shape") for group in fit.groups.values()])
        runs.loc[tested, "drag_slope"] = fit.values.get("k", correlations.DRAG_SLOPE)
    smooth = ((shape == "flat_plate") & (runs["facility"] == "towing_tank")).to_numpy() & (estimate > 0)
    if (fit := fits.get("plate_drag")) and smooth.any():
        names, values = ["k", "p", "q", "r", "slope"], fit.values
        at = alpha[smooth], ratio[smooth], f[smooth]
        factor = plate_drag.drag_factor(*at, *(values[name] for name in names[:4]))
        sigma = mean_sigma(fit)
        powers = (1 / values["k"], np.log(at[0] / 12), np.log(at[2]), np.log(at[1] / 2.5))
        slopes = np.column_stack(np.broadcast_arrays(*powers, sigma / (1 + values["slope"] * sigma)))
        runs.loc[smooth, "fit_C_D0"] = factor * estimate[smooth]
        runs.loc[smooth, "drag_error"] = _random_error(fit, names, slopes)
        runs.loc[smooth, ["drag_slope", "drag_model", "drag_constants"]] = values["slope"], "plate_drag", ""

    runs = runs.assign(given_C_D0=np.where(is_given, runs["C_D0"], np.nan), estimate_C_D0=estimate)
    best = drag_for(runs, "measured")
    return runs.assign(C_D0=best["C_D0"], C_D0_source=best["kind"], C_D0_slope=best["slope"])


def mean_sigma(fit: StoredFit) -> float:
    scope = fit.document.get("scope")
    return scope.get("mean_sigma", TYPICAL_SIGMA) if scope else TYPICAL_SIGMA


def drag_for(rows: pd.DataFrame, source: str, given_over_estimate: float = np.nan) -> pd.DataFrame:
    """The C_D0 to use with a law that rests on this source of drag; its kind, slope against σ and error."""
    kinds = {kind: rows[f"{kind}_C_D0"].to_numpy() for kind in ("given", "fit", "estimate")}
    kinds["scaled"] = kinds["estimate"] * given_over_estimate
    known = [np.isfinite(kinds[kind]) for kind in PREFERRED[source]]
    kind = np.select(known, [np.array(kind, dtype=object) for kind in PREFERRED[source]], np.array(None))
    is_measured = (kind == "fit") | ((kind == "given") & (source in ("measured", "theory")))
    columns = {
        "C_D0": np.select(known, [kinds[kind] for kind in PREFERRED[source]], np.nan),
        "kind": kind,
        "slope": np.where(is_measured, rows["drag_slope"], correlations.DRAG_SLOPE),
        "error": np.where(kind == "fit", rows["drag_error"], 0.0),
    }
    return pd.DataFrame(columns, rows.index)


def about_drag(rows: pd.DataFrame, used: pd.DataFrame, source: str) -> Iterator[str]:
    """Sentences about a law, each with `{}` for its name, where its own kind of drag is not the one given."""
    kind, given = used["kind"], rows["given_C_D0"]

    def differs(other: str) -> bool:
        return bool((np.abs(given / rows[f"{other}_C_D0"] - 1) > NOTABLE).any())

    if source == "estimate" and differs("estimate"):
        yield (
            "The estimate of C_D0 lies behind {}. The result is converted to the C_D0 given, "
            "which leaves the air flow and the cavity's size as they were."
        )
    if source == "reported" and differs("estimate"):
        yield (
            "A computed C_D0 lies behind {}, and the one given is over 5 % from the estimate. "
            "Leave out --cd0 unless the body is not a plain plate."
        )
    if source == "measured" and differs("fit"):
        yield "Measured drag lies behind {}. The C_D0 given is used, but is over 5 % from the lab's own."
    if (kind == "scaled").any():
        yield "C_D0 from the logs lies behind {}, so the estimate is scaled to it. Give --cd0 if you can."
    own = {"measured": ("given", "fit"), "given": ("given", "scaled"), "estimate": ("estimate",)}.get(source)
    if own and not kind.isin(own).all():
        words = {
            "measured": "Measured C_D0",
            "given": "C_D0 from the logs",
            "estimate": "The estimate of C_D0",
        }
        yield f"{words[source]} lies behind {{}}, but is not known here. The result is off by its ratio to the C_D0 used."
