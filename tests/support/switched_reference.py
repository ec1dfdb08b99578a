"""Events and slides over thousands of periods, by a loop around the compiled reference solver."""
from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Sequence

import numpy as np

from support.hybrid_source import function_of
from support.reference import RECORD, TURN, System, Trace


@dataclass
class SwitchedSystem(System):
    """At most one event has a `when`, and it fires at most once between two ticks. No event may use v.

    An event's name can be watched. Its `rises` are the firings, and its `least` is the smallest size of its `when` at
    a tick or at one of the times, where a firing could fall on either side.
    """

    events: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Rates that slide, as the config has them. Those in `equations` then spell the slide out.
    sliding_rates: dict[str, str] = field(default_factory=dict)

    def config(self, initial: Any, time: dict[str, Any]) -> dict[str, Any]:
        content = super().config(initial, time)
        content["equations"].update({name + "'": rate for name, rate in self.sliding_rates.items()})
        return {**content, **({"events": self.events} if self.events else {})}

    def ticks(self, first: float, last: float) -> list[tuple[float, str]]:
        found, period = [], float(TURN / Fraction(self.omega))
        for name, event in self.events.items():
            if "at_phase" in event:
                wait = (event["at_phase"] / math.tau - self.position(first)) % 1 or 1
                found += [(first + turns * period, name) for turns in np.arange(wait, (last - first) / period).tolist()]
        return found

    def trace(
        self,
        initial: Any,
        times: Any,
        tolerance: float = 1e-14,
        watches: Sequence[str] = (),
        floors: Any = None,
        stride: float = 1.0,
        most_steps: int = 40_000_000,
    ) -> Trace:
        if not self.events:
            return super().trace(initial, times, tolerance, watches, floors, stride, most_steps)
        times = [float(time) for time in times]
        guarded = next((name for name, event in self.events.items() if "when" in event), "")
        rows = ["0" if row in self.events else row for row in watches]
        rows.append(self.events[guarded]["when"] if guarded else "-1")
        follow = self.tracer(tolerance, rows, floors, stride, most_steps)
        changes = {
            name: function_of(self, [event.get("set", {}).get(state, state) for state in self.equations])
            for name, event in self.events.items()
        }
        height = function_of(self, rows[-1:])
        values = np.full((len(self.equations), len(times)), np.nan)
        trace = Trace(values, np.zeros_like(values), np.full((len(watches), len(times)), np.nan, RECORD))
        values[:, 0], trace.peaks[:, 0] = initial, np.abs(initial)
        now, state, index, parts, fired, gap = times[0], list(initial), 1, [], [], math.inf
        marks = [(time, "") for time in times[1:]] + self.ticks(now, times[-1])
        for time, name in sorted(marks, key=lambda mark: mark[0]):
            if time > now:
                part = follow(state, [now, time])
                firing = float(part.records["first_positive"][-1, 1])
                if firing < time and height(now, state)[0] < 0:
                    parts.append(follow(state, [now, firing]))
                    fired.append(guarded)
                    part = follow(changes[guarded](firing, parts[-1].values[:, 1].tolist()), [firing, time])
                parts.append(part)
                now, state = time, part.values[:, 1].tolist()
                if math.isnan(state[0]):
                    break
                gap = min(gap, abs(height(now, state)[0]))
            if name:
                state = changes[name](now, state)
                fired.append(name)
                continue
            values[:, index] = state
            trace.peaks[:, index] = np.max([part.peaks[:, 1] for part in parts], axis=0)
            trace.records[:, index] = joined(parts)[:-1]
            for row, watch in enumerate(watches):
                if watch in self.events:
                    trace.records["rises"][row, index], trace.records["least"][row, index] = fired.count(watch), gap
            index, parts, fired, gap = index + 1, [], [], math.inf
        return trace


def joined(parts: list[Trace]) -> Any:
    """The records of stretches in a row, as those of one."""
    records = np.array([part.records.T.view(float)[1] for part in parts]).view(RECORD)
    whole = records[-1].copy()
    for name, join in (("integral", np.sum), ("least", np.min), ("most", np.max), ("first_positive", np.min)):
        whole[name] = join(records[name], axis=0)
    whole["rises"] = np.nan  # a part's own miss those that an event makes
    return whole
