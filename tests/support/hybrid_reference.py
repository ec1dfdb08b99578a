"""True solutions with slides and resets: an event loop over SciPy's DOP853.

The rates must be affine in the sides of the switches that slide together, and those switches must be smooth.
"""
from __future__ import annotations

import cmath
import itertools
from typing import Any

import numpy as np
from scipy.integrate import DOP853
from scipy.optimize import brentq

from support.hybrid_case import HybridCase
from support.hybrid_path import Arc, Lost, Path, stretches, times_at_phase
from support.hybrid_source import Switches, function_of

MOST_STEPS = 2500
SLIDES = None  # in place of a side
SLACK = 1e-14  # lets a state leave a surface that it is on only to within rounding


class Loop:
    """A guard is positive while its mode lasts. Those of the switches come first, then those of the events."""

    def __init__(self, case: HybridCase, initial: Any, tolerance: float) -> None:
        system, switches = case.system, Switches()
        self.case, self.tolerance, self.margin = case, tolerance, max(1e-4, 20 * case.tolerance)
        self.free_rates = function_of(system, system.equations.values(), switches=switches)
        self.surfaces = function_of(system, switches.arguments, cmath)
        self.watched = [name for name, event in case.events.items() if "when" in event]
        self.whens = function_of(system, [case.events[name]["when"] for name in self.watched])
        self.path = Path(firings={name: [] for name in case.events})
        self.t, self.u, self.piece = case.start, np.array(initial, dtype=float), 0
        self.offsets = [0.0] * len(switches.arguments)
        self.mode: list[int | None] = [SLIDES if h == 0 else int(h > 0) for h in self.heights(self.t, self.u)]

    def heights(self, t: float, u: Any) -> list[float]:
        return [h.real for h in self.surfaces(t, u.tolist(), self.piece)]

    def climbs(self, t: float, u: list[float], sides: list[Any]) -> list[float]:
        """The rate of each switch's argument, by a complex step."""
        moved = [complex(x, 1e-30 * rate) for x, rate in zip(u, self.free_rates(t, u, self.piece, sides))]
        return [h.imag * 1e30 for h in self.surfaces(complex(t, 1e-30), moved, self.piece)]

    def sides(self, t: float, u: list[float], mode: list[int | None]) -> list[Any]:
        """With Filippov's weight for each switch that slides."""
        sides: list[Any] = [side or 0 for side in mode]
        held = [i for i, side in enumerate(mode) if side is SLIDES]
        if held:
            base = self.climbs(t, u, sides)
            raised = [self.climbs(t, u, [*sides[:i], 1, *sides[i + 1 :]]) for i in held]
            matrix = [[column[i] - base[i] for column in raised] for i in held]
            needed = [-base[i] for i in held]
            for i, weight in zip(held, np.linalg.solve(matrix, needed) if held[1:] else [needed[0] / matrix[0][0]]):
                sides[i] = weight
        return sides

    def rates(self, t: float, u: Any) -> Any:
        u = u.tolist()
        return self.free_rates(t, u, self.piece, self.sides(t, u, self.mode))

    def guards(self, t: float, u: Any) -> list[float]:
        weights = self.sides(t, u.tolist(), self.mode)
        return [
            weight * (1 - weight) if side is SLIDES else (2 * side - 1) * h + offset
            for side, weight, h, offset in zip(self.mode, weights, self.heights(t, u), self.offsets)
        ] + [-when for when in self.whens(t, u.tolist(), self.piece)]

    def choose_mode(self, reached: int | None = None) -> None:
        """The one consistent mode of the switches that slide or have just been reached."""
        free, found = [i for i, side in enumerate(self.mode) if side is SLIDES or i == reached], []
        for choice in itertools.product([SLIDES, 0, 1], repeat=len(free)):
            mode = [dict(zip(free, choice)).get(i, side) for i, side in enumerate(self.mode)]
            try:
                sides = self.sides(self.t, self.u.tolist(), mode)
            except (ZeroDivisionError, np.linalg.LinAlgError):
                continue
            climbs = self.climbs(self.t, self.u.tolist(), sides)
            if all(0 < sides[i] < 1 if mode[i] is SLIDES else (2 * sides[i] - 1) * climbs[i] > 0 for i in free):
                found.append(mode)
        if len(found) != 1:
            raise Lost
        self.set_mode(found[0])

    def set_mode(self, mode: list[int | None]) -> None:
        self.mode = mode
        heights = self.heights(self.t, self.u)
        self.offsets = [SLACK + max(0, (1 - 2 * (side or 0)) * h) for side, h in zip(mode, heights)]

    def fire(self, name: str) -> None:
        event = self.case.events[name]
        self.path.firings[name].append(self.t)
        changes = event.get("set", {})
        values = dict(zip(changes, function_of(self.case.system, changes.values())(self.t, self.u, self.piece)))
        self.u = np.array([values.get(state, old) for state, old in zip(self.case.names, self.u)], dtype=float)
        if event.get("stop"):
            self.path.stop = self.t

    def root(self, dense: Any, index: int, first: float, last: float) -> float:
        """On the far side, so that the guard does not fire again."""

        def guard(t: float) -> float:
            return self.guards(t, dense(t))[index]

        time, nudge = brentq(guard, first, last, xtol=1e-16, rtol=1e-15), 1e-16 * self.case.length
        while guard(time) > 0:
            time, nudge = min(last, time + nudge), 2 * nudge
        if index >= len(self.mode):  # a shallow pass, by the depth of the parabola through it
            step = (dense.t - dense.t_old) / 50
            before, after = guard(time - step), guard(time + step)
            self.path.is_tangent |= (after - before) ** 2 < 8 * self.margin * abs(after + before)
        return float(time)

    def note_near_misses(self, history: list[tuple[float, list[float]]]) -> None:
        times, rows = zip(*history[-3:])
        for a, b, c in zip(*rows) if len(rows) == 3 else ():
            if abs(b) < min(abs(a), abs(c)) - 1e-9 and a * b > 0 and b * c > 0:
                bend, slope, least = np.polyfit(np.array(times) - times[1], np.abs([a, b, c]), 2)
                self.path.is_tangent |= least - slope**2 / (4 * bend) < self.margin

    def advance(self, last: float) -> int | None:
        """To the first guard that fails, whose index it returns, or else to the given time."""
        longest = self.case.length / (20 + 8 * self.case.periods)
        options = {"rtol": self.tolerance, "atol": self.tolerance / 10, "max_step": longest}
        solver = DOP853(self.rates, self.t, self.u, last, first_step=min(longest / 30, last - self.t), **options)
        history = [(self.t, self.guards(self.t, self.u))]
        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or len(self.path.arcs) > MOST_STEPS:
                raise Lost
            dense, times = solver.dense_output(), np.linspace(solver.t_old, solver.t, 6)[1:]
            roots = []
            for time, u in zip(times, dense(times).T):
                (before, old), new = history[-1], self.guards(time, u)
                roots = [(self.root(dense, i, before, time), i) for i in range(len(new)) if old[i] > 0 >= new[i]]
                if roots:
                    break
                history.append((time, new))
                self.note_near_misses(history)
            self.t, index = min(roots) if roots else (solver.t, None)
            self.u = dense(self.t)
            self.path.arcs.append(Arc(solver.t_old, self.t, dense))
            if roots:
                return index
        return None

    def leave(self, index: int) -> None:
        if index >= len(self.mode):
            self.fire(self.watched[index - len(self.mode)])
        elif self.mode[index] is SLIDES:
            side = round(self.sides(self.t, self.u.tolist(), self.mode)[index])
            self.set_mode([*self.mode[:index], side, *self.mode[index + 1 :]])
        else:
            self.choose_mode(index)

    def run(self) -> Path:
        events = self.case.events
        ticks = {name: times_at_phase(self.case, e["at_phase"]) for name, e in events.items() if "at_phase" in e}
        for _, last, self.piece in stretches(self.case, sum(ticks.values(), [])):
            self.choose_mode()
            while self.t < last:
                index = self.advance(last)
                if index is not None:
                    self.leave(index)
                if self.path.stop < np.inf:
                    return self.path
            for name, times in ticks.items():
                if last in times:
                    self.fire(name)
        return self.path


def hybrid_path(case: HybridCase, initial: Any, tolerance: float) -> Path:
    return Loop(case, initial, tolerance).run()
