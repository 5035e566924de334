"""What a model is: its equation, coefficients, published values, and the runs that it takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.fit.models.dual import Dual
from pipeline.physics.constants import Floats

if TYPE_CHECKING:
    import pandas as pd

Arrays = Mapping[str, Any]
# The value of each column that sets a group apart; None where the runs do not give it.
Setting = Mapping[str, float | str | None]


@dataclass(frozen=True)
class Parameter:
    """A coefficient that all runs share. `needs` is the input that must vary for it to be determined."""

    name: str
    published: float | None = None
    start: float | None = None
    needs: str | None = None
    # Positive, and fitted as its logarithm; its interval is then not symmetric.
    log_scale: bool = False
    # The curve flattens out in it, so that a poor spread of runs can send it to zero or infinity.
    saturates: bool = False
    also_published: tuple[float, ...] = ()
    unit: str = ""
    note: str = ""

    @property
    def usual(self) -> float:
        """Where a fit starts, and where the coefficient is held if the runs cannot determine it."""
        return next(value for value in (self.start, self.published, 1.0) if value is not None)


@dataclass(frozen=True)
class Constant:
    """A coefficient with one value for each group of runs. The model must be a straight line in it."""

    name: str
    per: tuple[str, ...]
    meaning: str
    published: Callable[[Setting], float | None] = lambda setting: None
    caution: Callable[[Setting], str] = lambda setting: ""


@dataclass(frozen=True)
class Model:
    """`function(inputs, coefficients)` gives the response; both are mappings from name to value."""

    name: str
    title: str
    equation: str
    response: str
    inputs: tuple[str, ...]
    function: Callable[[Arrays, Arrays], Any]
    parameters: tuple[Parameter, ...] = ()
    constant: Constant | None = None
    log_residual: bool = False
    latex: str = ""
    source: str = ""
    takes: str = ""
    # The runs that it takes: the choices allowed in text columns, and closed limits on numbers.
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    positive: tuple[str, ...] = ()
    # Further tests of the inputs, each under the reason given for a run that fails it.
    conditions: Mapping[str, Callable[[Arrays], Any]] = field(default_factory=dict)
    # What those tests read, beside the columns in the equation.
    condition_columns: tuple[str, ...] = ()
    published_range: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # Set where the response is an expression in the columns `measured_from`, and not a column itself.
    measure: Callable[[Arrays], Any] | None = None
    measured_from: tuple[str, ...] = ()
    response_latex: str = ""
    # Work on the inputs that no coefficient enters, done once; `function` gets what it returns.
    prepare: Callable[[Arrays], Arrays] = lambda inputs: inputs
    # Work on the whole table, before any run is chosen: it adds or replaces columns, from those in `reads`.
    derive: Callable[["pd.DataFrame"], "pd.DataFrame"] = lambda runs: runs
    reads: tuple[str, ...] = ()
    # The runs that `derive` learns from or completes. A change in one can move the fit, though it is not taken.
    draws_on: Callable[["pd.DataFrame"], Any] = lambda runs: False
    # The columns that `derive` makes the same throughout a set-up, so that they have no random error left.
    pooled: tuple[str, ...] = ()
    # The column that says where each run's C_D0 came from, if the response rests on C_D0.
    drag_source: str | None = None
    # The published model that this one becomes at its starting values, and is compared with.
    extends: str = ""
    is_formula: bool = False
    cautions: tuple[str, ...] = ()

    @property
    def main_input(self) -> str | None:
        return self.inputs[0] if self.inputs else None

    @property
    def response_columns(self) -> tuple[str, ...]:
        return self.measured_from or (self.response,)

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns in the equation: those whose errors reach the residual."""
        return tuple(dict.fromkeys((*self.response_columns, *self.inputs)))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column of `runs` that decides which runs it takes and what it makes of them."""
        groups = self.constant.per if self.constant else ()
        source = (self.drag_source,) if self.drag_source else ()
        tested = (*self.choices, *self.limits, *self.condition_columns)
        return tuple(dict.fromkeys((*self.variables, *tested, *groups, *source, *self.reads)))

    @property
    def coefficient_names(self) -> tuple[str, ...]:
        constant = (self.constant.name,) if self.constant else ()
        return (*constant, *(parameter.name for parameter in self.parameters))

    @np.errstate(all="ignore")
    def measured(self, columns: Arrays) -> Floats:
        return self.measure(columns) if self.measure else columns[self.response]

    @np.errstate(all="ignore")
    def evaluate(self, inputs: Arrays, coefficients: Arrays) -> Floats:
        return np.asarray(self.function(self.prepare(inputs), coefficients), dtype=float)

    @np.errstate(all="ignore")
    def to_scale(self, response: Any) -> Any:
        """The response on the scale where residuals are differences."""
        return np.log(response) if self.log_residual else response

    @np.errstate(all="ignore")
    def from_scale(self, level: Any) -> Any:
        return np.exp(level) if self.log_residual else level

    @np.errstate(all="ignore")
    def level(self, prepared: Arrays, coefficients: Arrays) -> Dual:
        """The model on the residual's scale, with its slope against each coefficient given as a Dual."""
        level = self.to_scale(self.function(prepared, coefficients))
        return level if isinstance(level, Dual) else Dual(level, {})
