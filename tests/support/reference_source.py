"""Turns expressions of a config into C for the reference solver, and finds their switches."""
from __future__ import annotations

import ast
import re
from typing import Iterable

PREAMBLE = """#include <math.h>
#define pi M_PI
#define ln log
#define sech(x) (1 / cosh(x))
#define re(x) (x)
#define abs fabs
#define min fmin
#define max fmax
"""
OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.UAdd: "+", ast.USub: "-"}


class Translator:
    """Each corner becomes a choice by the side of a switch, which the solver holds fixed during a step."""

    def __init__(self, holds_sides: bool = True) -> None:
        self.holds_sides = holds_sides
        self.switches: list[tuple[str, bool]] = []  # the argument, and whether it is floor's; inner ones first

    def __call__(self, expression: str) -> str:
        python = re.sub(r"\bif\(", "choose(", expression.replace("^", "**"))
        return self.visit(ast.parse(python.strip(), mode="eval").body)

    def side(self, argument: str, is_staircase: bool = False) -> str:
        if (argument, is_staircase) not in self.switches:
            self.switches.append((argument, is_staircase))
        return f"osw_sides[{self.switches.index((argument, is_staircase))}]"

    def difference(self, left: ast.expr, right: ast.expr) -> str:
        if isinstance(left, ast.Name) and left.id == "t":  # keeps its digits at a late time
            return f"(osw_point[0] - {self.visit(right)} + osw_point[1])"
        if isinstance(right, ast.Name) and right.id == "t":
            return f"(-{self.difference(right, left)})"
        return f"({self.visit(left)} - {self.visit(right)})"

    def call(self, name: str, arguments: list[str]) -> str:
        a, b = arguments[0], arguments[-1]
        forms = {
            "abs": lambda: f"({self.side(a)} ? {a} : -{a})",
            "sign": lambda: f"(2 * {self.side(a)} - 1)",
            "heav": lambda: self.side(a),
            "max": lambda: f"({self.side(f'({a} - {b})')} ? {a} : {b})",
            "min": lambda: f"({self.side(f'({a} - {b})')} ? {b} : {a})",
            "floor": lambda: self.side(a, True),
            "mod": lambda: f"({a} - {b} * {self.side(f'({a} / {b})', True)})",
            "choose": lambda: f"({a} ? {arguments[1]} : {b})",
        }
        return forms[name]() if self.holds_sides and name in forms else f"{name}({', '.join(arguments)})"

    def visit(self, node: ast.expr) -> str:
        if isinstance(node, ast.Constant):
            return repr(float(node.value))
        if isinstance(node, ast.Name):
            return node.id
        if isinstance(node, ast.UnaryOp):
            return f"({OPERATORS[type(node.op)]}{self.visit(node.operand)})"
        if isinstance(node, ast.BinOp):
            if isinstance(node.op, ast.Sub):
                return self.difference(node.left, node.right)
            left, right = self.visit(node.left), self.visit(node.right)
            if isinstance(node.op, ast.Pow):
                return f"pow({left}, {right})"
            return f"({left} {OPERATORS[type(node.op)]} {right})"
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            side = self.side(self.difference(node.left, node.comparators[0]))
            return side if isinstance(node.ops[0], (ast.Gt, ast.GtE)) else f"(1 - {side})"
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return self.call(node.func.id, [self.visit(argument) for argument in node.args])
        raise ValueError(f"cannot translate {ast.unparse(node)}")


def declarations(names: Iterable[str], array: str) -> str:
    return "".join(f"double {name} = {array}[{i}];\n" for i, name in enumerate(names))


def c_source(
    drive: str, named: dict[str, str], parameters: list[str], states: list[str], rates: list[str], rows: list[str]
) -> str:
    """The functions that reference_solver.c calls, from expressions that are already C."""
    point = ["osw_high", "osw_low", "theta", "v", "omega"]
    point += [name + suffix for name in named for suffix in ("_omega", "_theta", "")]
    shared = declarations(point, "osw_point") + declarations(parameters, "osw_p") + "double t = osw_high + osw_low;\n"
    source = PREAMBLE + "double reference_drive(double theta, int piece, double omega, const double *osw_p) {\n"
    source += declarations(parameters, "osw_p") + f"return {drive};\n}}\n"
    source += "void reference_named_drives(double *osw_point, const int *osw_pieces, const double *osw_p) {\n" + shared
    for k, (name, value) in enumerate(named.items()):
        source += (
            f"{{ int piece = osw_pieces[{k}]; theta = {name}_theta; osw_point[{point.index(name)}] = {value}; }}\n"
        )
    source += "}\n"
    for name, results in (("rates", rates), ("rows", rows)):
        source += (
            f"void reference_{name}(const double *osw_point, const double *osw_p, const double *osw_sides,"
            " const double *osw_u, double *restrict osw_out) {\n"
            + shared
            + declarations(states, "osw_u")
            + "".join(f"osw_out[{i}] = {result};\n" for i, result in enumerate(results))
            + "}\n"
        )
    return source
