"""Evaluate priors that depend on a simulation's true values, such as `normal(true_mu, 3)`.

A formula is arithmetic on numbers and true values. It is read as a tree, and nothing in it is run as code.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from svlab.errors import InputError, unknown

PREFIX = "true_"
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {"sqrt": math.sqrt, "exp": math.exp, "log": math.log}
_CALL = re.compile(r"\s*([A-Za-z][A-Za-z _-]*?)\s*\((.*)\)\s*", re.DOTALL)
_ALLOWED = "a formula takes numbers, true values, + - * / **, brackets, sqrt, exp and log"


def uses_truth(prior: Any) -> bool:
    """Return whether one parameter's prior, in any spelling, refers to a true value."""
    if isinstance(prior, Mapping | list):
        return any(map(uses_truth, prior.values() if isinstance(prior, Mapping) else prior))
    return isinstance(prior, str) and PREFIX in prior


def _value(node: ast.expr, truth: Mapping[str, float]) -> float:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name):
            if name not in truth:
                raise unknown("true value", name, truth)
            return truth[name]
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left, truth), _value(right, truth))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, truth))
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument, truth))
    raise InputError(f"{_ALLOWED}; got {ast.unparse(node)}")


def _numbers(formulas: str, truth: Mapping[str, float]) -> str:
    """Evaluate formulas to 12 digits, so that a run's id does not depend on a machine's last bit."""
    try:
        tree = ast.parse(formulas.strip(), mode="eval").body
        parts = tree.elts if isinstance(tree, ast.Tuple) else [tree]
        return ", ".join(f"{_value(part, truth):.12g}" for part in parts)
    except InputError:
        raise
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {formulas!r:.100}; {_ALLOWED}, and needs quotes inside {{...}}"
        ) from None
    except (ArithmeticError, ValueError) as error:
        raise InputError(f"{formulas} has no value: {error}") from None


def at_truth(prior: Any, truth: Mapping[str, float]) -> Any:
    """Return one parameter's prior with its formulas evaluated. `truth` has names such as `true_phi`."""
    if not uses_truth(prior):
        return prior
    if isinstance(prior, Mapping):
        return {family: at_truth(arguments, truth) for family, arguments in prior.items()}
    if isinstance(prior, list):
        return [at_truth(argument, truth) for argument in prior]
    call = _CALL.fullmatch(prior)
    if call and call[1] not in _FUNCTIONS and PREFIX not in call[1]:
        return f"{call[1]}({_numbers(call[2], truth)})"
    return _numbers(prior, truth)
