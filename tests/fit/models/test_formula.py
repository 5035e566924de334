"""Users' formulas: what they mean, and what is refused."""

import numpy as np
import pytest

from benchmarks import nist
from pipeline.errors import UsageError
from pipeline.fit.models.dual import Dual
from pipeline.fit.models.formula import FUNCTIONS, formula_model
from tests.fit.making import fit, runs_of, said

pytestmark = pytest.mark.filterwarnings("error")


def model(formula, **start):
    return formula_model("mine", formula, start, ["x", "y", "in"])


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("a*x^2 + 1", 19),
        ("-x^2*a", -18),
        ("a^x^2", 512),
        ("a*x^-1", 2 / 3),
        ("a*x² − 1", 17),
        ("a*sind(10*x)*pi", np.pi),
    ],
)
def test_meaning(right, expected):
    assert model(f"y = {right}").evaluate({"x": 3.0}, {"a": 2.0}) == pytest.approx(expected)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_derivatives(name):
    """Expected: a central difference."""
    function = model(f"y = {name}(a*x)^a/a - a").function
    at = {"x": np.array([0.3, 0.9]) + (name in ("log", "ln", "log10")) * 3}
    slope = (function(at, {"a": 0.700001}) - function(at, {"a": 0.699999})) / 2e-6
    assert function(at, {"a": Dual(0.7, {"a": 1.0})}).slopes["a"] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    "right",
    [
        *(
            "a*x.real",
            "a*x[0]",
            "a*'x'",
            "print(a)",
            "a if x else 1",
            "lambda: a",
            "a < x",
            "a % x",
            "a // x",
            "a*1j",
        ),
        *(
            "(a, x)",
            "exp(a, x)",
            "exp(*a)",
            "a.b()",
            "__a*x",
            "a*x # note",
            "a*exp",
            "2x",
            "a*(x",
            "a*1e999",
            "a = x",
        ),
        *("", "2*x", "a*...", "-" * 1500 + "a", "(" * 400 + "a" + ")" * 400, "a+" * 2000 + "a"),
        "+".join(f"b{i}" for i in range(31)),
    ],
    ids=lambda right: right[:16],
)
def test_anything_else_is_refused(right):
    with pytest.raises(UsageError):
        model(f"y = {right}")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("C_a = a + b*sigam", "Did you mean sigma"),
        ("C_a = a + b*Sigma", "Did you mean sigma"),
        ("C_a = a + b*AR", "Did you mean aspect_ratio"),
        ("Ca = a + b*sigma", "Did you mean C_a"),
        ("y = a*Cd", "Did you mean C_D"),
        ("y = a*X", "Did you mean x"),
        ("y/k = a*x", "left side"),
        ("C_a = a*regime", "holds text"),
        ("C_a = K*sigma", "K and sigma are columns"),
        ("y = a*e^x", "exp"),
    ],
)
def test_slips_are_not_taken_for_parameters(formula, words):
    with pytest.raises(UsageError, match=words):
        model(formula)


def test_names_of_parameters():
    made = model(
        "y = k*x^m + lambda*in + sigma0 + c0 + rate + gamma + beta + slope + offset + scale + K + e", K=2
    )
    assert made.inputs == ("x", "in")
    assert len(made.parameters) == 13 and "K is taken as a parameter" in made.cautions[0]
    with pytest.raises(UsageError, match="--start names z"):
        model("y = a*x", z=1)


def test_degrees_in_a_sine_are_pointed_out():
    assert "sind(alpha)" in model("y = a*sin(alpha)").cautions[0]
    assert not model("y = a*sin(alpha*pi/180) + cos(radians(alpha)) + sind(alpha) + sin(alpha/57.3)").cautions


def test_an_expression_on_the_left():
    x = np.arange(1.0, 8)
    y = np.append(np.exp(0.5 * x[:-1] + np.sin(x[:-1]) / 10) * x[:-1], -1)
    result = fit("log(y/x) = a + b*x", runs_of(x=x, y=y))
    assert [result.values["b"], result.values["a"]] == pytest.approx(
        np.polyfit(x[:-1], np.log(y[:-1] / x[:-1]), 1)
    )
    assert result.document["left_out"] == {"log(y/x) has no value": 1}


def test_a_start_is_found_where_none_is_given():
    x = np.linspace(400, 500, 30)
    runs = runs_of(x=x, y=3 * np.exp(-(((x - 440) / 20) ** 2)) + 0.001 * np.sin(x))
    result = fit("y = a*exp(-((x - b)/c)^2)", runs)
    assert np.abs([result.values[name] for name in "abc"]) == pytest.approx([3, 440, 20], rel=1e-3)


def test_a_root_through_zero_and_an_input_named_like_a_result():
    result = fit(
        "y = sqrt(a*weight*residual)", runs_of(weight=1.0, residual=[0.0, 1, 4, 9], y=[0, 2.0, 4, 6])
    )
    assert result.values["a"] == pytest.approx(4) and said(result, "perfect")
    assert result.points["residual_input"].tolist() == result.inputs["residual"].tolist() == [0, 1, 4, 9]


@pytest.mark.outside
def test_nist_problems_from_both_starts(outside):
    """Expected: NIST's certified values. Lanczos1's residuals are too near rounding to give 4 digits of error."""
    problems = [nist.read_problem(path) for path in sorted((outside / "nist").glob("*.dat"))]
    assert len(problems) == 27
    for problem in problems:
        for which in (1, 2):
            result = fit(problem.formula, problem.data.astype(float), start=problem.start(which))
            assert problem.digits(result.parameters, "value") >= 4, problem.name
            assert problem.digits(result.parameters, "stderr") >= (2 if problem.name == "Lanczos1" else 4), (
                problem.name
            )


@pytest.mark.outside
def test_a_nist_problem_through_a_workspace(outside, tmp_path):
    problem = nist.read_problem(outside / "nist" / "Nelson.dat")
    assert problem.digits(nist.fit(problem, nist.load(problem, tmp_path), 2), "value") >= 4
