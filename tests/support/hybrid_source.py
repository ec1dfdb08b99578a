"""Turns expressions of a config into Python functions for the hybrid reference, and finds their switches."""
from __future__ import annotations

import ast
import math
import re
from types import ModuleType
from typing import Any, Callable, Iterable

import numpy as np

from support.reference import System

# A piece is half a cycle, or one side of the duty. Even pieces come first.
WAVES = {
    "none": "0",
    "cos": "cos(theta)",
    "sin": "sin(theta)",
    "pwm": "1 - piece % 2",
    "square": "1 - 2*(piece % 2)",
    "triangle": "(1 - 2*(piece % 2))*(2*(theta/pi - piece) - 1)",
}


class Switches(ast.NodeTransformer):
    """Each corner becomes affine in a side, which is 0 or 1, or between them in a slide."""

    def __init__(self) -> None:
        self.arguments: list[str] = []

    def side(self, argument: str) -> str:
        if argument not in self.arguments:
            self.arguments.append(argument)
        return f"sides[{self.arguments.index(argument)}]"

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        side = self.side(f"{ast.unparse(node.left)} - ({ast.unparse(node.comparators[0])})")
        return parse(side if isinstance(node.ops[0], (ast.Gt, ast.GtE)) else f"1 - {side}")

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        name, (first, *rest) = ast.unparse(node.func), map(ast.unparse, node.args)
        if name == "choose":
            return parse(f"({first})*({rest[0]}) + (1 - ({first}))*({rest[1]})")
        if name in ("sign", "heav"):
            return parse(self.side(first) if name == "heav" else f"2*{self.side(first)} - 1")
        return node


def parse(expression: Any) -> ast.expr:
    return ast.parse(re.sub(r"\bif\(", "choose(", str(expression).replace("^", "**")), mode="eval").body


def function_of(
    system: System, expressions: Iterable[Any], library: ModuleType = math, switches: Switches | None = None
) -> Callable[..., Any]:
    """A function of t, the states, the drive's piece and the sides. The library is math, cmath or NumPy."""
    trees = [switches.visit(parse(expression)) if switches else parse(expression) for expression in expressions]
    scope = {name: getattr(library, name) for name in ("sin", "cos", "exp", "tanh", "sinh", "sqrt", "pi")}
    scope.update(system.parameters, omega=system.omega)
    if library is math:  # an iterate of Newton's method may stray far up a diode's curve
        scope["exp"] = lambda x: math.exp(min(x, 200))
    if library is np:
        scope.update(max=np.maximum, min=np.minimum)
    exec(
        f"def function(t, states, piece=0, sides=()):\n {', '.join(system.equations)}, = states\n"
        f" theta = omega*t + {system.phase!r}\n v = {WAVES[system.waveform]}\n"
        f" return [{', '.join(map(ast.unparse, trees))}]",
        scope,
    )
    function: Callable[..., Any] = scope["function"]
    return function
