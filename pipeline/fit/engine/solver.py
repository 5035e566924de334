"""Weighted least squares: lmfit finds the shared coefficients, and each group's constant is solved directly.

Coefficients are in fitting coordinates here: the logarithm of one that is on a log scale.
"""

import copy
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pipeline.fit.data.selection import Index, Mask
from pipeline.fit.models.dual import Dual
from pipeline.fit.models.model import Arrays, Model
from pipeline.physics.constants import Floats

# Stands for a residual that has no value, so that the solver steps back.
FAR_OFF = 1e100
ROUNDING = 1e-14
# A coefficient whose effect the others can mimic to within this share adds nothing.
DEPENDENT = 1e-11


@dataclass(frozen=True)
class Point:
    shared: dict[str, float]
    constants: Floats


@dataclass(frozen=True)
class Design:
    """A weighted problem linearised at one point, with the free constants projected out."""

    residual: Floats
    # One row for each free shared coefficient.
    jacobian: Floats
    group: Index
    # The slope against the run's own constant, 0 where that is not free; and its sum of squares in each group.
    gain: Floats
    information: Floats
    # How far each constant moves back when a shared coefficient moves by one.
    coupling: Floats

    @cached_property
    def whitening(self) -> Floats:
        """W such that W·Wᵀ is the inverse of the normal matrix."""
        if not len(self.jacobian):
            return np.empty((0, 0))
        return np.linalg.inv(np.linalg.qr(self.jacobian.T, mode="r"))

    @cached_property
    def basis(self) -> Floats:
        return self.whitening.T @ self.jacobian

    @cached_property
    def own_variance(self) -> Floats:
        """Each constant's variance, were the shared coefficients known."""
        return np.divide(1, self.information, out=np.zeros_like(self.information), where=self.information > 0)

    @property
    def group_leverage(self) -> Floats:
        return self.gain**2 * self.own_variance[self.group]

    @cached_property
    def leverage(self) -> Floats:
        return np.einsum("ij,ij->j", self.basis, self.basis) + self.group_leverage

    @property
    def rank(self) -> int:
        return len(self.jacobian) + int(np.count_nonzero(self.information))

    @property
    def is_sound(self) -> bool:
        finite = np.isfinite(self.chi_square) and np.isfinite(self.jacobian.sum())
        return bool(finite) and all(self.independent())

    @property
    @np.errstate(all="ignore")
    def chi_square(self) -> float:
        return float(self.residual @ self.residual)

    def with_residual(self, residual: Floats) -> "Design":
        """A copy that keeps what has been worked out from the slopes."""
        other = copy.copy(self)
        vars(other)["residual"] = residual
        return other

    def unexplained(self, values: Floats) -> Floats:
        """The part of a weighted column that no change of the coefficients could mimic."""
        sums = np.bincount(self.group, self.gain * values, len(self.information))
        values = values - self.gain * (sums * self.own_variance)[self.group]
        return values - (self.basis @ values) @ self.basis

    @np.errstate(all="ignore")
    def independent(self, tolerance: float = DEPENDENT, floor: float = 0.0) -> list[bool]:
        """Whether each coefficient does something to the curve that those before it cannot."""
        coupled = (self.coupling**2) @ self.information
        kept: list[Floats] = []
        verdicts = []
        for row, removed in zip(self.jacobian, coupled, strict=True):
            size = np.sqrt(row @ row + removed)
            for direction in kept * 2:
                row = row - (direction @ row) * direction
            rest = np.linalg.norm(row)
            verdicts.append(bool(rest > max(tolerance * size, floor * np.sqrt(len(row)))))
            if verdicts[-1]:
                kept.append(row / rest)
        return verdicts


@dataclass(frozen=True)
class Problem:
    """Minimise Σ (root_weight·(target − model))² over `free` and the constants in `free_constants`."""

    model: Model
    prepared: Arrays
    target: Floats
    root_weight: Floats
    group: Index
    free: tuple[str, ...]
    free_constants: Mask

    def take(self, index: Index) -> "Problem":
        prepared = {name: values[index] for name, values in self.prepared.items()}
        target, root_weight, group = self.target[index], self.root_weight[index], self.group[index]
        return replace(self, prepared=prepared, target=target, root_weight=root_weight, group=group)

    @np.errstate(all="ignore")
    def level(self, point: Point, against: tuple[str, ...] = (), prepared: Arrays | None = None) -> Dual:
        """The model on the residual's scale, with its slopes against the coefficients named."""
        model = self.model
        scaled: dict[str, tuple[Any, bool]] = {
            parameter.name: (np.float64(point.shared[parameter.name]), parameter.log_scale)
            for parameter in model.parameters
        }
        if model.constant:
            scaled[model.constant.name] = (point.constants[self.group], model.log_residual)
        coefficients = {}
        for name, (value, log_scale) in scaled.items():
            value = np.exp(value) if log_scale else value
            coefficients[name] = (
                Dual(value, {name: value if log_scale else 1.0}) if name in against else value
            )
        return model.level(self.prepared if prepared is None else prepared, coefficients)

    def slopes(self, point: Point, prepared: Arrays | None = None) -> tuple[Floats, Floats, Floats]:
        """The unweighted level, its slopes against the free coefficients, and that against the constant."""
        constant = (self.model.constant.name,) if self.model.constant else ()
        level = self.level(point, self.free + constant, prepared)
        jacobian = np.empty((len(self.free), len(self.target)))
        for row, name in zip(jacobian, self.free, strict=True):
            row[:] = level.slopes.get(name, 0.0)
        gain = level.slopes[constant[0]] * self.free_constants[self.group] if constant else 0.0
        return level.value, jacobian, np.broadcast_to(gain, self.target.shape)

    @np.errstate(all="ignore")
    def design(self, point: Point) -> Design:
        level, jacobian, gain = self.slopes(point)
        jacobian *= self.root_weight
        count = max(len(point.constants), 1)
        information, coupling = np.zeros(count), np.zeros((len(self.free), count))
        if self.free_constants.any():
            gain = gain * self.root_weight
            information += np.bincount(self.group, gain**2, count)
            for row, pull in zip(jacobian, coupling, strict=True):
                np.divide(
                    np.bincount(self.group, gain * row, count), information, out=pull, where=information > 0
                )
                row -= pull[self.group] * gain
        residual = self.root_weight * (self.target - level)
        return Design(residual, jacobian, self.group, gain, information, coupling)

    def is_linear(self, point: Point) -> bool:
        """Whether the slopes stay the same as the coefficients move."""
        some = self.take(np.arange(min(len(self.target), 20)))
        shared = point.shared | {name: 0.9 * point.shared[name] + 0.01 for name in self.free}
        here, there = some.slopes(point), some.slopes(Point(shared, point.constants + 0.1))
        same = (np.allclose(a, b, rtol=1e-9, atol=0) for a, b in zip(here[1:], there[1:], strict=True))
        return all(same)

    def without_dependents(self, point: Point, tolerance: float = DEPENDENT) -> "Problem":
        verdicts = zip(self.free, self.design(point).independent(tolerance), strict=True)
        return replace(self, free=tuple(name for name, kept in verdicts if kept))

    @np.errstate(all="ignore")
    def with_best_constants(self, point: Point) -> Point:
        """Gauss-Newton steps in all groups at once. The first is exact, but for a log of a sum."""
        if not self.model.constant or not self.free_constants.any():
            return point
        name, count = self.model.constant.name, len(point.constants)
        for _ in range(100):
            level = self.level(point, (name,))
            pull = self.root_weight**2 * level.slopes[name]
            total = np.bincount(self.group, pull * (self.target - level.value), count)
            step = total / np.bincount(self.group, pull * level.slopes[name], count)
            step = np.where(self.free_constants & np.isfinite(step), step, 0.0)
            if not self.model.log_residual:
                return Point(point.shared, point.constants + step)
            point = Point(point.shared, point.constants + np.clip(step, -5, 5))
            if np.abs(step).max() < 1e-11:
                break
        return point

    def solve(self, start: Point, first_step: float = 100.0, patience: int = 1000) -> Point:
        """The best point that Levenberg-Marquardt reaches. `is_minimum` says whether that is the answer."""
        start = self.with_best_constants(start)
        if not self.free:
            return start
        import lmfit

        @lru_cache(maxsize=1)
        def at(values: tuple[float, ...]) -> tuple[Point, Design]:
            shared = start.shared | dict(zip(self.free, values, strict=True))
            point = self.with_best_constants(Point(shared, start.constants))
            return point, self.design(point)

        def values_of(parameters: Any) -> tuple[float, ...]:
            return tuple(float(parameter.value) for parameter in parameters.values())

        def residual(parameters: Any) -> Floats:
            values = at(values_of(parameters))[1].residual
            return values.copy() if np.abs(values).max() < FAR_OFF else np.full_like(values, FAR_OFF)

        def jacobian(parameters: Any) -> Floats:
            slopes = -at(values_of(parameters))[1].jacobian
            return slopes if np.isfinite(slopes.sum()) else np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

        # lmfit reserves some names that users might choose, so it sees none of theirs.
        parameters = lmfit.create_params(**{f"p{i}": start.shared[name] for i, name in enumerate(self.free)})
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            result = lmfit.Minimizer(residual, parameters, nan_policy="propagate").leastsq(
                max_nfev=patience * (len(self.free) + 1),
                Dfun=jacobian,
                col_deriv=True,
                ftol=1e-15,
                xtol=1e-13,
                gtol=1e-10,
                factor=first_step,
            )
        return at(values_of(result.params))[0]

    @np.errstate(all="ignore")
    def improve(self, start: Point, design: Design) -> Point:
        """One Gauss-Newton step, for a problem that has barely changed; the full search if that does not help."""
        if not self.free:
            return self.with_best_constants(start)
        step = design.whitening @ (design.basis @ design.residual)
        shared = {
            name: start.shared[name] + change for name, change in zip(self.free, step.tolist(), strict=True)
        }
        point = self.with_best_constants(Point(start.shared | shared, start.constants))
        residual = self.root_weight * (self.target - self.level(point).value)
        return point if residual @ residual <= design.chi_square * (1 + 1e-12) else self.solve(start)

    @np.errstate(all="ignore")
    def is_minimum(self, design: Design) -> bool:
        """Whether one more step would move the coefficients by under 1 % of a standard error."""
        if not design.is_sound:
            return False
        step = design.basis @ design.residual
        noise = (100 * ROUNDING * np.linalg.norm(self.root_weight * self.target)) ** 2
        return bool(step @ step <= 1e-4 * design.chi_square / max(len(self.target) - design.rank, 1) + noise)
