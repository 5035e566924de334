"""The contents of model.json, as types. Nothing here loads NumPy or pandas."""

from typing import Literal, NotRequired, TypedDict

FORMAT = 1
NO_CALIBRATION = (
    "Calibration error is not included. To add it, give each instrument's systematic uncertainty, "
    'such as --set "u_sys_air_flow=2 %".'
)

Level = Literal["ok", "note", "warning"]
Status = Literal["fitted", "fixed", "held", "undetermined"]
# Low and high; None for an end that is open.
Interval = list[float | None]


class CoefficientEntry(TypedDict):
    """`value` is None if it is undetermined, and the curve then uses `assumed`."""

    value: float | None
    stderr: float | None
    ci95: Interval | None
    published: float | None
    status: Status
    note: str
    # With a standard error: its degrees of freedom, its two parts, and the part from each source, largest first.
    dof: NotRequired[float]
    stderr_random: NotRequired[float]
    stderr_systematic: NotRequired[float]
    budget: NotRequired[dict[str, float]]
    assumed: NotRequired[float]
    log_scale: NotRequired[bool]
    unit: NotRequired[str]
    # For a constant: the setting of its runs, and their number.
    group: NotRequired[dict[str, float | str]]
    n: NotRequired[int]
    # For a constant that the matrix has no room for: its covariance with each shared coefficient.
    covariance: NotRequired[list[float]]
    profile_ci95: NotRequired[Interval]
    bootstrap_ci95: NotRequired[Interval | None]
    bootstrap_stderr: NotRequired[float | None]


class Scatter(TypedDict):
    """Standard deviations of one run, on the residual's scale."""

    # That of a new run about the curve: of `run`, `sweep`, `campaign` and `calibration` together.
    total: float
    # The two parts of `run`.
    excess: float
    instruments: float
    run: NotRequired[float]
    sweep: NotRequired[float]
    campaign: NotRequired[float]
    calibration: NotRequired[float]


class Offset(TypedDict):
    """`deviation` is None if the runs cannot show it."""

    count: int
    deviation: float | None
    dof: int


class CampaignOffset(TypedDict):
    """How far a campaign reads from the curve. `covariance` follows `covariance_order`."""

    value: float
    stderr: float
    covariance: list[float]


class Offsets(TypedDict):
    """If `proportional`, an offset goes as the fitted value, and is given for the value `reference`."""

    text: str
    proportional: bool
    reference: float
    sweeps: Offset
    campaigns: Offset
    each_campaign: dict[str, CampaignOffset]
    # The degrees of freedom of a run's own variance.
    run_dof: float


class Systematic(TypedDict):
    """`covariance` is the part of the fit's that is due to calibration; empty if none is declared."""

    included: bool
    text: str
    sources: list[str]
    calibrations: list[str]
    covariance: list[list[float]]


class Solution(TypedDict):
    """What the whole fit and the fit of each --by group both have."""

    n: int
    parameters: dict[str, CoefficientEntry]
    covariance: list[list[float]]
    covariance_order: list[str]
    rmse: float
    dof: int
    interval_dof: float
    t95: float
    scatter: Scatter
    ranges: dict[str, list[float]]
    # A fit that an earlier release stored has neither.
    offsets: NotRequired[Offsets]
    systematic: NotRequired[Systematic]


class GroupFit(Solution):
    warnings: list[str]


class DifferenceTest(TypedDict):
    level: Level
    text: str
    F: float | None
    dof: list[float] | None
    p_value: float | None
    differ: bool | None


class Comparison(TypedDict):
    column: str
    groups: dict[str, GroupFit]
    left_out: dict[str, str]
    test: DifferenceTest


class Trend(TypedDict):
    """`slope` is None for a difference between groups."""

    column: str
    p_value: float
    share: float
    slope: float | None
    found: bool


class Check(TypedDict):
    """One diagnostic: its sentence, and those of the numbers that it has."""

    level: Level
    text: str
    p_value: NotRequired[float | None]
    agrees: NotRequired[bool | None]
    rmse: NotRequired[float | None]
    share: NotRequired[float | None]
    share_of_fit: NotRequired[float]
    n: NotRequired[int]
    exact: NotRequired[bool]
    count: NotRequired[int]
    runs: NotRequired[list[str]]
    tests: NotRequired[list[Trend]]
    campaigns: NotRequired[dict[str, float]]
    deviation: NotRequired[float]
    dof: NotRequired[int]


class Weighting(TypedDict):
    weighted: bool
    declared: int
    undeclared: int
    instruments: dict[str, float]
    chi_square: float | None
    text: str


class Asked(TypedDict):
    """The runs that the model takes, and the options of the fit."""

    takes: str
    fix: dict[str, float]
    by: str | None
    robust: bool
    profile: bool
    bootstrap: int
    resample: str
    seed: int
    include_simulated: bool
    suggested_regimes: bool
    where: str | None


class Bootstrap(TypedDict):
    resamples: int
    failed: int
    resample: str
    clusters: int
    seed: int
    text: str


class Scope(TypedDict):
    """What the runs covered, beyond the columns of the equation."""

    ranges: dict[str, list[float]]
    shapes: list[str]
    mean_sigma: NotRequired[float]
    # The mean ratio of the C_D0 that logs gave to the estimate.
    given_over_estimate: NotRequired[float]
    # The slope of drag against σ that M was corrected for.
    drag_slope: NotRequired[float]
    # For vortex_air: whether M was the published one.
    published_length: NotRequired[bool]
    # For a model that rests on a measured length: its result's scatter when only the set-up is known.
    setup_scatter: NotRequired[float]
    setup_dof: NotRequired[int]


class Declaration(TypedDict):
    format: int
    model: str
    title: str
    equation: str
    latex: str
    source: str
    formula: bool
    response: str
    inputs: list[str]
    residual: Literal["log", "linear"]
    published_range: dict[str, list[float]]


class FitDocument(Declaration, Solution):
    method: str
    weighting: Weighting
    selection: Asked
    left_out: dict[str, int]
    origins: dict[str, int]
    simulated: bool
    facilities: dict[str, int]
    C_D0_sources: dict[str, int]
    scope: NotRequired[Scope]
    # The inputs that the residuals follow so closely that the law is wrong.
    misfits: NotRequired[list[str]]
    diagnostics: dict[str, Check]
    by: Comparison | None
    bootstrap: Bootstrap | None
    warnings: list[str]
    data_digest: str
    versions: dict[str, str]
    # The values found of each setting that the model uses.
    setups: NotRequired[dict[str, list[float]]]
    # Added when the fit is published.
    variant: NotRequired[bool]
    stale: NotRequired[bool]
    fitted_at: NotRequired[str]
