"""A solution as a chain of smooth arcs, and the times at which its drive has an edge or a given phase."""
from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Callable, Iterator, NamedTuple

from support.hybrid_case import HybridCase


class Lost(Exception):
    """The reference cannot follow the solution within its budget."""


class Arc(NamedTuple):
    first: float
    last: float
    states: Callable[[Any], Any]  # of time


@dataclass
class Path:
    arcs: list[Arc] = field(default_factory=list)
    firings: dict[str, list[float]] = field(default_factory=dict)
    stop: float = math.inf
    is_tangent: bool = False


def times_at_phase(case: HybridCase, angle: float) -> list[float]:
    """After the start, and up to the end. One that is on an output but for rounding is put on it."""
    if not case.periods:
        return []
    omega, gap, times = case.system.omega, case.length / (case.outputs - 1), []
    first = math.floor((omega * case.start + case.system.phase - angle) / math.tau)
    for turn in range(first, first + int(case.periods) + 3):
        time = (turn * math.tau + angle - case.system.phase) / omega
        output = case.start + gap * round((time - case.start) / gap)
        times.append(output if abs(time - output) < 1e-13 * case.length else time)
    return [min(time, case.end) for time in times if case.start < time <= case.end + 1e-13 * case.length]


def stretches(case: HybridCase, ticks: list[float]) -> Iterator[tuple[float, float, int]]:
    """The spans between the drive's edges and the ticks, each with the number of the drive's piece."""
    system = case.system
    duty = 0.5 if system.waveform == "triangle" else system.duty
    edges = [] if system.waveform in ("cos", "sin") else times_at_phase(case, 0) + times_at_phase(case, math.tau * duty)
    times = sorted({case.start, case.end, *edges, *ticks})
    for first, last in zip(times, times[1:]):
        turn, rest = divmod((system.omega * (first + last) / 2 + system.phase) / math.tau, 1)
        yield first, last, 2 * int(turn) + (rest > duty)
