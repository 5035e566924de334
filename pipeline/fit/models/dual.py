"""Exact derivatives of anything written with NumPy's ufuncs (forward-mode differentiation)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# For each ufunc and each of its arguments, the partial derivative, from the result and the arguments.
PARTIALS: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    np.subtract: (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    np.multiply: (lambda r, a, b: b, lambda r, a, b: a),
    np.divide: (lambda r, a, b: np.divide(1, b), lambda r, a, b: -r / b),
    np.power: (
        lambda r, a, b: b * np.power(a, b - 1.0),
        lambda r, a, b: r * np.log(np.where(a == 0, 1.0, a)),
    ),
    np.negative: (lambda r, a: -1.0,),
    np.positive: (lambda r, a: 1.0,),
    np.absolute: (lambda r, a: np.sign(a),),
    np.exp: (lambda r, a: r,),
    np.expm1: (lambda r, a: np.exp(a),),
    np.log: (lambda r, a: np.divide(1, a),),
    np.log10: (lambda r, a: 1 / (a * np.log(10)),),
    np.sqrt: (lambda r, a: 0.5 / r,),
    np.sin: (lambda r, a: np.cos(a),),
    np.cos: (lambda r, a: -np.sin(a),),
    np.tan: (lambda r, a: 1 + r * r,),
    np.arcsin: (lambda r, a: 1 / np.sqrt(1 - a * a),),
    np.arccos: (lambda r, a: -1 / np.sqrt(1 - a * a),),
    np.arctan: (lambda r, a: 1 / (1 + a * a),),
    np.sinh: (lambda r, a: np.cosh(a),),
    np.cosh: (lambda r, a: np.sinh(a),),
    np.tanh: (lambda r, a: 1 - r * r,),
    np.radians: (lambda r, a: np.pi / 180,),
    np.degrees: (lambda r, a: 180 / np.pi,),
}


class Dual(NDArrayOperatorsMixin):
    """A value, with its slope against each named variable that it depends on."""

    def __init__(self, value: Any, slopes: dict[str, Any]) -> None:
        self.value, self.slopes = value, slopes

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **options: Any) -> "Dual":
        values = [argument.value if isinstance(argument, Dual) else argument for argument in arguments]
        result = ufunc(*values)
        slopes: dict[str, Any] = {}
        for argument, partial in zip(arguments, PARTIALS[ufunc], strict=True):
            if isinstance(argument, Dual):
                factor = partial(result, *values)
                for name, slope in argument.slopes.items():
                    term = factor * slope
                    if ufunc in (np.sqrt, np.power):
                        # The slope of a root is infinite at 0, but √(a·x) stays 0 there whatever a is.
                        term = np.where(slope == 0, 0.0, term)
                    slopes[name] = slopes[name] + term if name in slopes else term
        return Dual(result, slopes)
