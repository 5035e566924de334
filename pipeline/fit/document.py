"""The contents of model.json, as types. Nothing here loads NumPy or pandas."""

from typing import Literal, NotRequired, TypedDict

FORMAT = 1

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

    total: float
    excess: float
    instruments: float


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
    # For vortex_air: whether M was the published one, and the air flow's scatter when no length is known.
    published_length: NotRequired[bool]
    flow_scatter: NotRequired[float]
    flow_dof: NotRequired[int]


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
    diagnostics: dict[str, Check]
    by: Comparison | None
    bootstrap: Bootstrap | None
    warnings: list[str]
    data_digest: str
    versions: dict[str, str]
    # Added when the fit is published.
    variant: NotRequired[bool]
    stale: NotRequired[bool]
    fitted_at: NotRequired[str]
