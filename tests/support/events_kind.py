"""Random systems with events."""
from __future__ import annotations

import math
import random

from support.hybrid_case import HybridCase, add_summaries, blank_case, some_window
from support.random_case import between, signed

DRIVES = ["sin", "sin", "cos", "pwm", "square", "triangle"]


def neuron(rng: random.Random) -> HybridCase:
    """Integrate and fire, leaky or quadratic, perhaps with adaptation."""
    case = blank_case(rng, DRIVES + ["none"], rng.choice([3, 5, 10]))
    own = rng.choice(["-x", "-x", "x^2", "-x + 0.2*exp(2*x)"])
    case.add_state("x", f"{own} + {between(rng, 1.2, 3)} + g/2 + {between(rng, 0.1, 1)}*{case.drive}", signed(rng, 0.6))
    case.events["fire"] = {"when": rng.choice(["x - 1", "x - 1 - 0.2*sin(3*t)"]), "set": {"x": signed(rng, 0.4)}}
    if rng.random() < 0.5:
        case.add_state("y", f"-{between(rng, 0.2, 2)}*y")
        case.add_term("x", "(-y)")
        case.events["fire"]["set"]["y"] = f"y + {between(rng, 0.05, 0.5)}*x"
    return case


def impacts(rng: random.Random) -> HybridCase:
    """A spring pulls the mass off the wall, or a ball loses too little to come to rest."""
    case = blank_case(rng, DRIVES + ["none"], rng.choice([3, 5, 8]), 4)
    force, keeps = rng.choice([(f"{between(rng, 2, 9)}*(0.3 - x)", rng.uniform(0.5, 1)), ("-2", rng.uniform(0.9, 1))])
    starts_on_it = rng.random() < 0.25
    case.add_state("x", "y", 0 if starts_on_it else between(rng, 0.8, 2))
    case.add_state("y", f"{force} + g/5 + 0.3*{case.drive}", between(rng, 1.5, 2.5) if starts_on_it else signed(rng))
    case.events["hit"] = {"when": "-x", "set": {"y": f"-{keeps:.3f}*y", **rng.choice([{}, {"x": 0}])}}
    if rng.random() < 0.3:
        case.events["roof"] = {"when": "x - 2.1", "set": {"y": "-y"}}
    return case


def thermostat(rng: random.Random) -> HybridCase:
    case = blank_case(rng, DRIVES + ["none"], rng.choice([3, 5, 10]))
    band, sensed = between(rng, 0.1, 0.4), rng.choice(["x", "y"])
    case.add_state("x", f"{between(rng, 2, 4)}*heats - x + g/5 + 0.3*{case.drive}", signed(rng, 0.5))
    case.add_state("y", f"{between(rng, 2, 10)}*(x - y)", signed(rng, 0.5))
    case.add_state("heats", "0", 1)
    case.events["hot"] = {"when": f"{sensed} - 1 - {band}", "set": {"heats": 0}}
    case.events["cold"] = {"when": f"1 - {band} - {sensed}", "set": {"heats": 1}}
    return case


def clocked(rng: random.Random) -> HybridCase:
    """A current-mode converter, kicks, or a sampled controller."""
    case = blank_case(rng, DRIVES, rng.choice([3, 5, 10]), 12)
    form, phase = rng.choice(["converter", "kicks", "sampled"]), rng.choice([0, round(rng.uniform(0, 6.28), 3)])
    if rng.random() < 0.3:  # the ticks fall on the start, the outputs and the end
        case.start, case.end, case.outputs = 0, case.length, rng.choice([2, 5, 9])
        case.system.omega, case.system.phase, phase = 8 * math.tau / case.length, 0, 0
    if form == "converter":
        rate = f"{case.periods / case.length:.4g}"
        case.add_state("x", f"{rate}*({between(rng, 1.5, 3)}*closed - y - x/5)", between(rng, 0.1, 0.7))
        case.add_state("y", f"{rate}*(x - y)/{between(rng, 2, 10)}", between(rng, 0.2, 0.8))
        case.add_state("closed", "0", 1)
        case.events["trip"] = {"when": "x - 1 - g/4", "set": {"closed": 0}}
        case.events["clock"] = {"at_phase": phase, "set": {"closed": "x < 1 + g/4"}}
        return case
    case.add_state("x", "y", signed(rng))
    case.add_state("y", f"-{between(rng, 0.5, 4)}*sin(x) - 0.3*y + g*v/2", signed(rng))
    if form == "kicks":  # each sees the old values, and the second event sees the first's
        case.events["kick"] = {"at_phase": phase, "set": {"y": f"y + {signed(rng, 0.6)}*cos(x)", "x": "x - y/10"}}
        case.events["brake"] = {"at_phase": rng.choice([phase, 2.5]), "set": {"y": "0.8*y"}}
    else:
        case.add_state("held", "0")
        case.add_term("y", "held")
        case.events["sample"] = {"at_phase": phase, "set": {"held": f"-{between(rng, 0.1, 0.6)}*(x + y)"}}
    return case


def section(rng: random.Random) -> HybridCase:
    """An event that only watches."""
    case = blank_case(rng, DRIVES + ["none"], rng.choice([5, 10]))
    case.add_state("x", "y", between(rng, 0.5, 1.5))
    case.add_state("y", f"-{between(rng, 1, 9)}*x - 0.1*y + g*(0.3 + {case.drive})", signed(rng))
    watched = rng.choice(["x", "y", "x*y", "sin(4*x)"])
    case.events["passes"] = {"when": f"{watched} - ({signed(rng, 0.6)})"}
    return case


def events(rng: random.Random) -> HybridCase:
    case = rng.choice([neuron, neuron, impacts, impacts, thermostat, clocked, clocked, section])(rng)
    if rng.random() < 0.3:
        case.add_state("spent", "0.3 + x^2")
        case.events["done"] = {"when": f"spent - {between(rng, 0.2, 1) * case.length:.4g}", "stop": True}
    for name in case.events:
        if rng.random() < 0.7:
            case.summaries[f"count_{name}"] = {"count": name, **some_window(rng, case)}
    if rng.random() < 0.6:
        add_summaries(rng, case, case.names, 6, rng.choice(list(case.events)))
    if rng.random() < 0.4:
        add_summaries(rng, case, case.names, 3)
    return case
