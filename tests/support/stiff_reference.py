"""True solutions of stiff systems: the manufactured one if there is one, or else SciPy's LSODA."""
from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from support.hybrid_case import HybridCase
from support.hybrid_path import Arc, Lost, Path, stretches
from support.hybrid_source import function_of

MOST_STEPS = 20_000


def exact_path(case: HybridCase) -> Path:
    exact, times = function_of(case.system, case.exact, np), np.linspace(case.start, case.end, 200)
    return Path([Arc(a, b, lambda t: np.array(exact(t, case.initial))) for a, b in zip(times, times[1:])])


def stiff_path(case: HybridCase, initial: Any, tolerance: float) -> Path:
    if case.exact:
        return exact_path(case)
    rates, path, states = function_of(case.system, case.system.equations.values()), Path(), initial
    floors = tolerance * case.system.unit_sizes() / 10
    longest = case.length / (10 + 30 * case.periods)  # so that no brief conduction is stepped over
    for first, last, piece in stretches(case, []):
        # Its own clock, from 0, resolves the layer after an edge.
        solver = LSODA(
            lambda t, u: rates(first + t, u.tolist(), piece),
            *(0, states, last - first),
            rtol=tolerance,
            atol=floors,
            max_step=longest,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            while solver.status == "running":
                solver.step()
                if solver.status == "failed" or len(path.arcs) > MOST_STEPS:
                    raise Lost
                path.arcs.append(shifted(solver.dense_output(), first))
        states = solver.y
    return path


def shifted(dense: Any, origin: float) -> Arc:
    return Arc(origin + dense.t_old, origin + dense.t, lambda t: dense(t - origin))
