"""Random systems that slide along a jump."""
from __future__ import annotations

import random

from support.hybrid_case import HybridCase, add_summaries, blank_case
from support.random_case import between, signed

DRIVES = ["sin", "sin", "cos", "pwm", "square", "triangle"]


def sign_of(rng: random.Random, argument: str) -> str:
    forms = ["sign({})", "sign({})", "(2*heav({}) - 1)", "if({} > 0, 1, -1)", "if({} <= 0, -1, 1)", "(1 - 2*({} < 0))"]
    return rng.choice(forms).format(argument)


def block(rng: random.Random) -> HybridCase:
    """On the ground or on a belt, with friction that may weaken with speed."""
    case = blank_case(rng, DRIVES + ["none"] * 2, rng.choice([5, 10, 15]), 4)
    slip = rng.choice(["y", "y", f"y - {between(rng, 0.1, 0.8)}", "y - 0.4*sin(1.3*t)"])
    friction = f"{between(rng, 0.2, 1.2)}*(1 + g/2)" + rng.choice(["", "", f"*(0.6 + 0.4/(1 + 4*({slip})^2))"])
    spring = rng.choice(["x", "x", "sin(x)", "x^3", "0"])
    force = f"{between(rng, 0.5, 2.5)}*{case.drive} - {between(rng, 0.5, 3)}*{spring}"
    case.add_state("x", "y", signed(rng))
    case.add_state("y", f"{force} - {friction}*{sign_of(rng, slip)}", rng.choice([0, signed(rng), signed(rng)]))
    if slip.endswith("t)") and not case.initial[1]:
        case.initial[1] = 0.1
    return case


def two_blocks(rng: random.Random) -> HybridCase:
    """Joined by a spring, or one on top of the other. Both may stick at once."""
    case = blank_case(rng, DRIVES, rng.choice([5, 10]), 3)
    is_stacked, mass = rng.random() < 0.5, between(rng, 0.4, 2)
    ground = f"{between(rng, 0.2, 1)}*(1 + g/2)*{sign_of(rng, 'y')}"
    second = f"{between(rng, 0.15, 0.8)}*{sign_of(rng, 'w - y' if is_stacked else 'w')}"
    link = f"{between(rng, 0.2, 2)}*(z - x)"
    case.add_state("x", "y", signed(rng, 1))
    case.add_state("y", f"{between(rng, 0.8, 2.5)}*v - x + {link} - {ground}", signed(rng, 1))
    case.add_state("z", "w", signed(rng, 1))
    case.add_state("w", f"(-{link} - {second})/{mass}", signed(rng, 1))
    if is_stacked:
        case.add_term("y", second)
    return case


def relay(rng: random.Random) -> HybridCase:
    """Its surface is tilted, curved or moving."""
    case = blank_case(rng, DRIVES + ["none"], rng.choice([3, 5, 10]), 4)
    surface = rng.choice(["y + {a}*x", "y + {a}*x + x^3/2", "y + {a}*sin(2*x)", "y + y^3/3 + {a}*tanh(x)"])
    moves = ["", "", " - 0.5*sin(2*t)", " - t/10"] + [" - v/3"] * 2 * (case.system.waveform in ("sin", "cos"))
    push = f"{between(rng, 0.5, 3)}*{sign_of(rng, surface.format(a=between(rng, 0.3, 2)) + rng.choice(moves))}"
    case.add_state("x", rng.choice(["y", "y", "y - x/2", "y + g/4"]), signed(rng))
    case.add_state("y", f"{signed(rng, 1)}*sin(x) - 0.2*y + (0.5 + g)*{case.drive} + g/4 - {push}", signed(rng))
    if rng.random() < 0.3:  # shows the weight of each side
        case.add_state("q", f"{push} - q")
    return case


def ring(rng: random.Random) -> HybridCase:
    """Held on an ellipse while it turns."""
    case = blank_case(rng, DRIVES + ["none"], rng.choice([3, 5, 10]), 4)
    push = f"{between(rng, 0.3, 2)}*{sign_of(rng, f'x^2 + {between(rng, 0.6, 1.6)}*y^2 - 1')}"
    turn = between(rng, 0.5, 2)
    case.add_state("x", f"-{turn}*y - x*{push} + g*{case.drive}", between(rng, 0.3, 1.5))
    case.add_state("y", f"{turn}*x - y*{push} + g/4", signed(rng, 1))
    return case


def tracker(rng: random.Random) -> HybridCase:
    """A slew limit, which loses its target when that is too quick."""
    case = blank_case(rng, ["sin", "cos"], rng.choice([1, 5, 20]))
    slew = f"{between(rng, 0.4, 1.3) * case.system.omega:.4g}*(1 + g/2)"
    case.add_state("x", f"{slew}*{sign_of(rng, 'v - x')}", signed(rng))
    return case


def sliding(rng: random.Random) -> HybridCase:
    case = rng.choice([block, block, two_blocks, two_blocks, relay, relay, ring, tracker])(rng)
    if rng.random() < 0.4:
        add_summaries(rng, case, case.names, 3)
    return case
