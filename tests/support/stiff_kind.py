"""Random stiff systems."""
from __future__ import annotations

import math
import random

from support.hybrid_case import HybridCase, add_summaries, blank_case
from support.hybrid_source import function_of
from support.random_case import between, signed

DRIVES = ["sin", "cos", "pwm", "square", "triangle"]


def manufactured(rng: random.Random) -> HybridCase:
    """Each state is pulled to a known curve. The coupling is triangular or skew, so the curve is stable."""
    case = blank_case(rng, ["none", "cos"], rng.choice([1, 5, 20]))
    names, rates = ["x", "y", "z"][: rng.randint(1, 3)], []
    for index, name in enumerate(names):
        level, size, turn = signed(rng), between(rng, 0.1, 2), between(rng, 2, 40) / case.length
        angle = f"{turn!r}*(1 + g/4)*(t - ({case.start!r})) + {signed(rng)}"  # g does not move the start
        curve, slope = rng.choice(
            [(f"sin({angle})", f"cos({angle})"), (f"exp(sin({angle}))", f"exp(sin({angle}))*cos({angle})")]
            + [(f"tanh(4*sin({angle}))", f"4*(1 - tanh(4*sin({angle}))^2)*cos({angle})")]
        )
        case.exact.append(f"({level} + {size}*{curve})")
        gap, rate = f"({name} - {case.exact[-1]})", between(rng, 1e3, 1e10) if index != 1 else between(rng, 1, 1e6)
        pull = rng.choice([gap, f"{gap}*(1 + {name}^2)", f"sinh({gap})", f"(exp({gap}) - 1)", f"({gap} + {gap}^3)"])
        fade = rng.choice(["1", "1", f"(1.001 + sin({turn!r}*t))", f"(2 + {case.drive})"])
        case.add_state(name, f"{size}*{turn!r}*(1 + g/4)*{slope} - {rate}*{fade}*{pull}")
        rates.append(rate)
        if index:
            other, coupling = f"({names[index - 1]} - {case.exact[-2]})", signed(rng) * min(rates[-2:])
            case.add_term(name, f"{coupling:.4g}*{other}")
            if rng.random() < 0.5:
                case.add_term(names[index - 1], f"{-coupling:.4g}*{gap}")
    case.initial = function_of(case.system, case.exact)(case.start, case.initial)
    return case


def kinetics(rng: random.Random) -> HybridCase:
    form = rng.choice(["robertson", "enzyme", "chain"])
    case = blank_case(rng, ["none"] if form == "robertson" else ["none", "pwm", "sin"], between(rng, 1, 300), 3)
    fast, slow = between(rng, 1e3, 1e8), f"{between(rng, 1, 10) / case.length:.4g}*(1 + g/2)"
    if form == "robertson":
        back, pair = between(rng, 1e3, 1e5), between(rng, 1e6, 1e9)
        case.add_state("x", f"-0.04*(1 + g/2)*x + {back}*y*z", 0.9)
        case.add_state("y", f"0.04*(1 + g/2)*x - {back}*y*z - {pair}*y^2")
        case.add_state("z", f"{pair}*y^2")
        case.system.units["y"] = 1e-4
    elif form == "enzyme":
        binding = f"{fast}*(x*(0.5 - y) - {between(rng, 0.05, 2)}*y)"
        case.add_state("x", f"-{binding} + {slow}*(1 + {case.drive})/8", between(rng, 0.5, 2))
        case.add_state("y", f"{binding} - {slow}*y")
        case.add_state("z", f"{slow}*y")
    else:
        exchange = f"{fast}*(x^2 - {between(rng, 0.1, 10)}*y)"
        case.add_state("x", f"-2*{exchange} + {slow}*(z + (1 + {case.drive})/4)", between(rng, 0.5, 2))
        case.add_state("y", f"{exchange} - {slow}*x*y")
        case.add_state("z", f"{slow}*(x*y - z)")
    return case


def diode(rng: random.Random) -> HybridCase:
    case = blank_case(rng, DRIVES, rng.choice([1e-2, 1, 10]), 2.5)
    omega, source = case.system.omega, f"{between(rng, 1.5, 5)}*(1 + g/4)*v"
    fast, leak = f"{between(rng, 1e3, 1e7) * omega:.4g}", f"{between(rng, 0.02, 0.5) * omega:.4g}"
    if rng.random() < 0.4:  # ideal, with a corner
        case.add_state("x", f"{fast}*max({source} - 0.6 - x, 0) - {leak}*x", 0.1)
    else:
        current = f"({source} - x - y)"
        case.add_state(
            "x", f"{fast}*({current} - {between(rng, 1e-12, 1e-6)}*(exp(x/{between(rng, 0.026, 0.06)}) - 1))"
        )
        case.add_state("y", f"{between(rng, 0.3, 3) * omega:.4g}*{current} - {leak}*y", 0.1)
    return case


def relaxation(rng: random.Random) -> HybridCase:
    case = blank_case(rng, ["none", "none", "sin", "pwm"], rng.choice([1, 2, 3]), 2)
    fast, form = between(rng, 1e3, 1e6), rng.choice(["x - x^3/3 - y", "2*tanh(2*x) - x - y"])
    case.add_state("x", f"{fast}*({form})", between(rng, 1.5, 2.2))
    case.add_state("y", f"x + 0.3*g - {between(rng, 0.01, 0.4)}*y + 0.3*{case.drive}", signed(rng, 0.5))
    return case


def fast_filter(rng: random.Random) -> HybridCase:
    """A slow oscillator behind a fast lag or a fast damped pair, which may see a corner."""
    case = blank_case(rng, DRIVES, rng.choice([1, 5]), 3)
    fast, source = between(rng, 1e3, 1e8), rng.choice(["g*v - y", "v - tanh(y)", "max(g*v - y, -0.3)", "abs(y) - v"])
    case.add_state("x", f"{fast}*({source} - x - {rng.choice([0, 1])}*x^3)", signed(rng))
    case.add_state("y", "z", signed(rng))
    case.add_state("z", f"x - {between(rng, 1, 9)}*y - {between(rng, 0.05, 1)}*z", signed(rng))
    if rng.random() < 0.4:
        angle = rng.uniform(0.3, 1.2)
        case.add_term("x", f"{-fast * math.tan(angle):.4g}*w")
        case.add_state("w", f"{fast}*({math.tan(angle):.4g}*x - w)")
    return case


def stiff(rng: random.Random) -> HybridCase:
    case = rng.choice([manufactured, manufactured, kinetics, diode, relaxation, fast_filter])(rng)
    case.is_stiff = True
    if rng.random() < 0.4:
        add_summaries(rng, case, case.names, 3)
    return case
