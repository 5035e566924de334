"""Users' own models. A formula is parsed, checked against a short list, and never run as Python."""

import ast
import difflib
import keyword
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from pipeline.errors import UsageError
from pipeline.fit.models.model import Arrays, Model, Parameter
from pipeline.fit.wording import listed
from schemas.columns import ANGLE
from schemas.results import RUN_COLUMNS

LONGEST_FORMULA, DEEPEST_FORMULA, MOST_PARAMETERS = 2000, 100, 30
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("arcsin", "arccos", "arctan", "sinh", "cosh", "tanh")},
    **{"ln": np.log, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    **{"radians": np.radians, "degrees": np.degrees},
    "sind": lambda angle: np.sin(np.radians(angle)),
    "cosd": lambda angle: np.cos(np.radians(angle)),
    "tand": lambda angle: np.tan(np.radians(angle)),
}
OPERATORS: dict[type, np.ufunc] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power},
    **{ast.USub: np.negative, ast.UAdd: np.positive},
}
SYMBOLS = str.maketrans({"^": "**", "−": "-", "·": "*", "×": "*", "²": "**2", "³": "**3"})
# What the papers call some columns. Taken as parameters, these would give a wrong fit in silence.
OTHER_NAMES = {
    **{"σ": "sigma", "σ_v": "sigma_v", "σ_min": "sigma_min", "α": "alpha", "AoA": "alpha"},
    **{"AR": "aspect_ratio", "V": "speed", "velocity": "speed", "W": "air_flow", "depth": "submergence"},
    **{"length": "cavity_length", "temperature": "water_temperature", "angle": "alpha"},
}
# Python's keywords are ordinary names here (lambda, in); this ending hides them from its parser.
HIDDEN = "__name"
ALLOWED = f"Use numbers, names, + - * / ^, round brackets, pi, and the functions {', '.join(FUNCTIONS)}."


def formula_model(
    name: str,
    formula: str,
    start: Mapping[str, float] | None = None,
    available_columns: Iterable[str] = (),
    parameters: Collection[str] = (),
) -> Model:
    """Names that are not columns are parameters, and so are those in `start` or `parameters`."""
    start = start or {}
    declared = {*start, *parameters}
    columns = {*RUN_COLUMNS, *available_columns}
    left_text, left, right = _parse(formula)
    if "e" not in declared | columns and _only_a_base(right, "e"):
        raise UsageError("Write exp(x) for e^x. If e is a parameter, say so with --start e=1.")

    left_names, right_names = _names(left), _names(right)
    for symbol in (*left_names, *right_names):
        if symbol in left_names or symbol not in declared:
            _check_name(symbol, columns, must_be_column=symbol in left_names)
    if not left_names:
        raise UsageError("The left side of the formula has no column. Put the measured quantity there.")
    if clash := [symbol for symbol in left_names if symbol in declared]:
        raise UsageError(
            f"{clash[0]} is on the left side, so it cannot be a parameter. Take it out of --start."
        )
    unknowns = [symbol for symbol in right_names if symbol in declared or symbol not in columns]
    inputs = tuple(symbol for symbol in right_names if symbol not in unknowns)
    _check_unknowns(unknowns, inputs, start)

    is_column = isinstance(left, ast.Name)
    cautions = [
        f"{symbol} is taken as a parameter here, not as the column of that name."
        for symbol in unknowns
        if symbol in columns
    ]
    return Model(
        name=name,
        title=name,
        equation=" ".join(formula.split()),
        response=left_names[0] if is_column else left_text,
        measure=None if is_column else lambda values: _evaluate(left, values),
        measured_from=() if is_column else tuple(left_names),
        inputs=inputs,
        function=lambda values, coefficients: _evaluate(right, {**values, **coefficients}),
        parameters=tuple(Parameter(symbol, start=start.get(symbol)) for symbol in unknowns),
        source="Your own formula",
        takes=f"runs that have {listed(dict.fromkeys((*left_names, *inputs)))}",
        drag_source="M_source" if "M" in (*left_names, *inputs) else None,
        is_formula=True,
        cautions=(*cautions, *_angle_cautions(left, right)),
    )


def _parse(formula: str) -> tuple[str, ast.expr, ast.expr]:
    if len(formula) > LONGEST_FORMULA:
        raise UsageError(f"The formula has {len(formula):,} characters. Keep it within {LONGEST_FORMULA:,}.")
    sides = " ".join(formula.split()).split("=")
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise UsageError('A formula needs one = with something on each side, as in "C_a = a + b*sigma".')
    return sides[0].strip(), _tree(sides[0].strip()), _tree(sides[1].strip())


def _tree(side: str) -> ast.expr:
    # In Python ^ binds more loosely than + does, so it must become ** before parsing.
    text = side.translate(SYMBOLS)
    if stray := re.search(r"[^\w .+\-*/(),]|__", text):
        raise UsageError(f"A formula cannot hold '{stray.group()}'. {ALLOWED}")
    text = re.sub(r"(?<![\w.])\w+", lambda word: word[0] + HIDDEN * keyword.iskeyword(word[0]), text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UsageError(
            f"'{side}' is not a valid expression. Check the brackets, and write every product with *, as in 2*sigma."
        ) from None
    _check_tree(tree, text, 0)
    return tree


def _check_tree(node: ast.expr, text: str, depth: int) -> None:
    if depth > DEEPEST_FORMULA:
        raise UsageError(f"The formula is more than {DEEPEST_FORMULA} operations deep. Shorten it.")
    children: list[ast.expr] = []
    match node:
        case ast.Name():
            node.id = node.id.removesuffix(HIDDEN)
            if node.id in FUNCTIONS:
                raise UsageError(f"{node.id} is a function. Give it an argument, as in {node.id}(sigma).")
        case ast.Constant(value=int() | float() as value):
            if not abs(value) < 1e300:
                raise UsageError("A number in the formula is too large. Keep numbers below 1e300.")
        case ast.BinOp() if type(node.op) in OPERATORS:
            children = [node.left, node.right]
        case ast.UnaryOp() if type(node.op) in OPERATORS:
            children = [node.operand]
        case ast.Call(func=ast.Name(id=function)):
            if function not in FUNCTIONS:
                function = function.removesuffix(HIDDEN)
                raise UsageError(
                    f"{function} is not a function here; for a product write {function}*(…). {ALLOWED}"
                )
            if len(node.args) != 1 or node.keywords:
                raise UsageError(f"{function} takes one argument. Write decimals with a point, as in 0.5.")
            children = node.args
        case ast.Tuple():
            raise UsageError("A formula cannot hold a list. Write decimals with a point, as in 0.5.")
        case _:
            part = (ast.get_source_segment(text, node) or text).replace(HIDDEN, "")
            raise UsageError(f"'{part}' is not allowed in a formula. {ALLOWED}")
    for child in children:
        _check_tree(child, text, depth + 1)


def _evaluate(node: ast.expr, values: Arrays) -> Any:
    match node:
        case ast.Name(id=symbol):
            return np.float64(math.pi) if symbol in ("pi", "π") else values[symbol]
        case ast.Constant(value=int() | float() as value):
            return np.float64(value)
        case ast.BinOp():
            return OPERATORS[type(node.op)](_evaluate(node.left, values), _evaluate(node.right, values))
        case ast.UnaryOp():
            return OPERATORS[type(node.op)](_evaluate(node.operand, values))
        case ast.Call(func=ast.Name(id=function)):
            return FUNCTIONS[function](_evaluate(node.args[0], values))
    raise AssertionError("the tree was not checked")


def _names(tree: ast.expr) -> list[str]:
    """In the order written."""
    nodes = sorted(
        (node for node in ast.walk(tree) if isinstance(node, ast.Name)), key=lambda n: n.col_offset
    )
    return list(dict.fromkeys(node.id for node in nodes if node.id not in (*FUNCTIONS, "pi", "π")))


def _only_a_base(tree: ast.expr, symbol: str) -> bool:
    uses = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == symbol]
    bases = [
        node.left for node in ast.walk(tree) if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    ]
    return bool(uses) and all(use in bases for use in uses)


def _check_name(symbol: str, columns: set[str], *, must_be_column: bool) -> None:
    if symbol in columns:
        if symbol in RUN_COLUMNS and RUN_COLUMNS[symbol].is_text:
            raise UsageError(
                f"The column {symbol} holds text. Use it with --where or --by, not in a formula."
            )
        return
    near = _intended_column(symbol, columns, must_be_column)
    if must_be_column:
        remedy = f"Did you mean {near}?" if near else "Parameters belong on the right."
        raise UsageError(f"{symbol}, on the left side of the formula, is not a column. {remedy}")
    if near:
        raise UsageError(
            f"{symbol} is not a column. Did you mean {near}? If it is a parameter, say so with --start {symbol}=1."
        )


def _intended_column(symbol: str, columns: set[str], eagerly: bool) -> str | None:
    if symbol in OTHER_NAMES:
        return OTHER_NAMES[symbol]
    folded = {column.casefold().replace("_", ""): column for column in sorted(columns)}
    word = symbol.casefold().replace("_", "")
    # k, m and cd are fair names for parameters, though K, M and C_D are columns; Cd and fr are not.
    if word in folded:
        column = folded[word]
        innocent = symbol.islower() and "_" not in symbol and len(symbol) <= 2 and len(column) != 2
        own = column not in RUN_COLUMNS and len(symbol) == 1
        return column if eagerly or own or not (innocent or len(symbol) == 1) else None
    # sigma0 and alpha_ref name a parameter after a column on purpose.
    if not eagerly and (len(word) < 4 or re.sub(r"_?\d+$|_[^_]+$", "", symbol) in columns):
        return None
    near = difflib.get_close_matches(word, folded, 1, 0.78)
    return folded[near[0]] if near else None


def _check_unknowns(unknowns: list[str], inputs: tuple[str, ...], start: Mapping[str, float]) -> None:
    if not unknowns:
        columns = (
            f": {listed(inputs)} {'are columns' if len(inputs) > 1 else 'is a column'}" if inputs else ""
        )
        raise UsageError(f"The formula has no parameter to fit{columns}. Name one, as in a*sigma.")
    if len(unknowns) > MOST_PARAMETERS:
        raise UsageError(f"The formula has {len(unknowns)} parameters. Keep it within {MOST_PARAMETERS}.")
    for symbol, value in start.items():
        if symbol not in unknowns:
            raise UsageError(f"--start names {symbol}, but the formula's parameters are {listed(unknowns)}.")
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise UsageError(f"{symbol} cannot start at '{value}'. Give a finite number.")


def _angle_cautions(*trees: ast.expr) -> list[str]:
    cautions = []
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.Call(func=ast.Name(id="sin" | "cos" | "tan" as function), args=[argument]):
                parts = list(ast.walk(argument))
                symbols = [part.id for part in parts if isinstance(part, ast.Name)]
                factors = [part.value for part in parts if isinstance(part, ast.Constant)]
                converted = {"pi", "π", "radians"} & set(symbols) or any(
                    isinstance(factor, int | float) and not 0.02 < factor < 50 and factor
                    for factor in factors
                )
                cautions += [
                    f"{function} takes radians, but {symbol} is in degrees. You may mean {function}d({symbol})."
                    for symbol in symbols
                    if not converted and symbol in RUN_COLUMNS and RUN_COLUMNS[symbol].quantity is ANGLE
                ]
    return list(dict.fromkeys(cautions))
