"""What an instance of a stiff, sliding or event case should give, and how sure the reference is of it."""
from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from support.hybrid_case import HybridCase
from support.hybrid_path import Arc, Lost, Path
from support.hybrid_reference import hybrid_path
from support.hybrid_source import function_of
from support.stiff_reference import stiff_path
from support.true_values import NUDGE, Truth, distance, window_of

# Gauss's rule on [0, 1], and both ends with no weight, for the extremes.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES, WEIGHTS = np.array([0, *(NODES + 1) / 2, 1]), np.array([0, *WEIGHTS / 2, 0])


def states_at(path: Path, times: Any) -> Any:
    """By state and time. At an event, even to within rounding, they are those just before it."""
    ends = np.array([arc.last for arc in path.arcs])
    places = np.searchsorted(ends, np.array(times) - 1e-14 * abs(np.array(times))).clip(max=len(ends) - 1)
    return np.array([path.arcs[i].states(min(time, ends[i])) for i, time in zip(places, times)]).T


def highest(f: Any, arcs: list[Arc], samples: Any) -> float:
    """Refines the few arcs whose samples are highest."""
    best = float(samples.max())
    for index in np.argsort(samples.max(axis=1))[-8:]:
        first, last, states = arcs[index]

        def depth(share: float) -> Any:
            time = first + share * (last - first)
            return -f(time, states(time))

        best = max(best, -minimize_scalar(depth, bounds=(0, 1), method="bounded", options={"xatol": 1e-7}).fun)
    return best


def summarise(case: HybridCase, summary: dict[str, Any], path: Path, sampled: Any) -> float:
    (operation, expression), (first, last) = next(iter(summary.items())), window_of(case, summary)
    if operation == "count":
        return sum(first < time <= last for time in path.firings[expression])
    if isinstance(last, str):
        last = min(path.firings[last], default=np.nan)
    if not last <= path.stop:
        return np.nan
    function = function_of(case.system, [expression], np)
    if operation == "final":
        return float(function(last, states_at(path, [last])[:, 0])[0])
    arcs, blocks = [], []
    for arc, block in zip(path.arcs, sampled):
        part = Arc(max(arc.first, first), min(arc.last, last), arc.states)
        if part.first < part.last:
            arcs.append(part)
            blocks.append(block if part == arc else samples_of(part))
    starts, lengths = np.array([(arc.first, arc.last - arc.first) for arc in arcs]).T[..., None]
    times, weights = starts + lengths * NODES, lengths * WEIGHTS / (last - first)
    values = function(times, np.stack(blocks, axis=1))[0]
    if operation in ("min", "max"):
        sign = 1 if operation == "max" else -1
        return sign * highest(lambda t, u: sign * function(t, u)[0], arcs, sign * values)
    if operation == "fourier":
        return float(2 * abs(np.sum(weights * values * np.exp(1j * summary["omega"] * times))))
    return float(np.sum(weights * values) if operation == "mean" else np.sqrt(np.sum(weights * values**2)))


def samples_of(arc: Arc) -> Any:
    return arc.states(arc.first + (arc.last - arc.first) * NODES)


def has_close_call(case: HybridCase, path: Path, outputs: Any) -> bool:
    """Whether a firing could fall on either side of an output, a window's end or another firing."""
    ends = [end for summary in case.summaries.values() for end in window_of(case, summary) if not isinstance(end, str)]
    located = [time for name, times in path.firings.items() if "when" in case.events[name] for time in times]
    others = np.array([*outputs, *ends, *sum(path.firings.values(), [])])
    return any(np.count_nonzero(abs(others - time) < 30 * case.tolerance) > 1 for time in located)


def observe(case: HybridCase, outputs: Any, initial: Any, tolerance: float) -> tuple[dict[str, Any], Any, bool]:
    """One solution's datasets, the states' largest sizes, and whether it is near a tangency."""
    path = (stiff_path if case.is_stiff else hybrid_path)(case, initial, tolerance)
    values = dict(zip(case.names, np.where(outputs > path.stop, np.nan, states_at(path, outputs))))
    if case.summaries:
        sampled = [samples_of(arc) for arc in path.arcs]
        values.update({name: np.array(summarise(case, s, path, sampled)) for name, s in case.summaries.items()})
    if any(event.get("stop") for event in case.events.values()):
        values["stop_time"] = np.array(path.stop if path.stop < np.inf else np.nan)
    some = path.arcs[:: 1 + len(path.arcs) // 500]
    peaks = np.max(np.abs([initial, *(arc.states(arc.last) for arc in some)]), axis=0)
    return values, peaks, path.is_tangent or has_close_call(case, path, outputs)


def hybrid_truth_of(case: HybridCase, g: float, outputs: Any) -> Truth | None:
    """None if the reference cannot follow the instance."""
    case.system.parameters["g"] = float(g)
    initial = np.array(case.initial, dtype=float)
    # A discrete state, or one that starts on a surface or a threshold, is whole and stays so.
    moved = np.where(initial == initial.round(), initial, initial * (1 + NUDGE))
    try:
        values, peaks, is_tangent = observe(case, outputs, initial, 1e-13)
        rough, nudged = observe(case, outputs, initial, 2e-12), observe(case, outputs, moved, 1e-10)
    except (Lost, OverflowError):
        return None
    floors = {**dict.fromkeys(values, 1.0), **dict(zip(case.names, np.clip(100 * peaks, 1e-290, 1)))}
    floors.update({name: 1.0 for name, peak in zip(case.names, peaks) if peak < 1e-12})  # stuck, but for rounding
    doubts = {name: distance(rough[0][name], values[name], floors[name]) for name in values}
    growth = max(distance(nudged[0][name], values[name], floors[name]) for name in values) / NUDGE
    is_tame = growth < 1e3 and max(doubts.values()) < case.tolerance
    return Truth(values, doubts, floors, is_tame, is_tangent or rough[2])
