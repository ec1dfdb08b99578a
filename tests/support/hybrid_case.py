"""A random case that is stiff, slides or has events, and so is beyond the compiled reference solver."""
from __future__ import annotations

import math
import random
from dataclasses import dataclass, field
from typing import Any

from support.random_case import MOST_G, Case
from support.reference import System

OPERATIONS = ["mean", "rms", "fourier", "final", "min", "max"]


@dataclass
class HybridCase(Case):
    events: dict[str, dict[str, Any]] = field(default_factory=dict)
    is_stiff: bool = False
    exact: list[str] = field(default_factory=list)  # each state as an expression in t, if that is known

    def config(self, method: str) -> dict[str, Any]:
        return {**super().config(method), **({"events": self.events} if self.events else {})}


def blank_case(rng: random.Random, waveforms: list[str], length: float, most_periods: float = 6) -> HybridCase:
    """A drive of amplitude 1 and a time span. A few are sweeps large enough to have a pilot."""
    start, periods = rng.choice([0, 0, round(rng.uniform(-0.2, 0.5) * length, 3)]), rng.uniform(1, most_periods)
    phase, duty = rng.choice([0, rng.uniform(0, 6.28)]), round(rng.uniform(0.15, 0.85), 3)
    system = System({}, rng.choice(waveforms), 2 * math.pi * periods / length, "1", phase, duty, {"g": MOST_G})
    outputs, tolerance = rng.choice([2, 7, 21, 101]), rng.choice([1e-4, 1e-6, 1e-6, 1e-8, 1e-8, 1e-9])
    case = HybridCase(system, [], start, start + length, outputs, tolerance, count=rng.choice([4, 4, 4, 40]))
    case.drive = "v" if case.periods else "0"
    return case


def add_summaries(rng: random.Random, case: HybridCase, names: list[str], most: int, event: str = "") -> None:
    for operation in rng.sample(OPERATIONS, rng.randint(1, most)):
        a, b = rng.choice(names), rng.choice(names)
        summary: dict[str, Any] = {operation: rng.choice([a, a, f"{a}*{b}", f"sin({a}) + {b}/2"])}
        if operation == "fourier":
            summary["omega"] = round(rng.uniform(2, 20), 2) / case.length
        if event:
            summary["to"] = event
        else:
            summary.update(some_window(rng, case, has_start=operation != "final"))
        case.summaries[f"s{len(case.summaries)}_{operation}"] = summary


def some_window(rng: random.Random, case: HybridCase, has_start: bool = True) -> dict[str, float]:
    shares = {"from": rng.uniform(0.03, 0.45), "to": rng.uniform(0.55, 0.97)}
    ends = [end for end in shares if rng.random() < 0.4 and (has_start or end == "to")]
    return {end: case.start + shares[end] * case.length for end in ends}
