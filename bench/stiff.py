"""Stiff systems, and sweeps in which instances blow up."""
from __future__ import annotations

from typing import Any

import h5py
import numpy as np
from scipy.integrate import odeint

from harness import CHECKED_INSTANCES, REPEATS, RESULT, Config, cpu_seconds, failures, microseconds, peer, show, sweep
from support.reference import relative_error  # harness puts tests/ on the path

KINETICS = {"a": "-p*a + 1e4*b*c", "b": "p*a - 1e4*b*c - q*b*b", "c": "q*b*b"}
KINETICS_SIDE = 128
RUNAWAY_INSTANCES = 10000
CHAIN_INSTANCES = 64


def check_kinetics() -> tuple[Any, Any, float]:
    """Evenly spread instances of the last result, their true trajectories, and the result's true error.

    That error also covers the instance with the largest estimate.
    """
    count, side = CHECKED_INSTANCES, KINETICS_SIDE
    with h5py.File(RESULT) as file:
        places = [(int((i + 0.5) / count * side), int((0.618 * i % 1) * side)) for i in range(count)]
        places.append(divmod(int(np.argmax(file["error"][()])), side))
        instances = [(file["p"][i], file["q"][j]) for i, j in places]
        got = np.array([[file[name][place] for name in KINETICS] for place in places])
        times = file["t"][()]
    true = np.array([true_kinetics(p, q, times) for p, q in instances])
    return instances[:count], true[:count], relative_error(got, true)


def true_kinetics(p: float, q: float, times: Any) -> Any:
    """By SciPy's LSODA, since the tests' reference solver is explicit."""

    def rates(t: float, u: Any) -> list[float]:
        a, b, c = u
        return [-p * a + 1e4 * b * c, p * a - 1e4 * b * c - q * b * b, q * b * b]

    return odeint(rates, [1, 0, 0], times, tfirst=True, rtol=1e-13, atol=1e-17, mxstep=10**5).T


def matched_msbdf(instances: Any, true: Any, error: float = 1e-8) -> tuple[float, float, float]:
    """At the loosest tolerance that meets the error, or else the one that comes closest: seconds, error, tolerance."""
    tried = []
    for exponent in range(7, 13):
        runs = [peer("msbdf", 10.0**-exponent, *np.ravel(instances)) for _ in range(REPEATS)]
        got = runs[0][:-1].reshape(len(instances), -1, len(KINETICS)).transpose(0, 2, 1)
        seconds = min(numbers[-1] for numbers in runs) / len(instances)
        tried.append((seconds, relative_error(got, true), 10.0**-exponent))
        if tried[-1][1] <= error:
            break
    return min(tried, key=lambda outcome: outcome[1])


def against_msbdf() -> None:
    config = {
        "equations": {f"{name}'": rate for name, rate in KINETICS.items()},
        "parameters": {"p": sweep(0.02, 0.08, KINETICS_SIDE), "q": sweep(1e7, 5e7, KINETICS_SIDE)},
        "initial": {"a": 1, "b": 0, "c": 0},
        "time": {"end": 1e4, "outputs": 101},
        "method": {"tolerance": 1e-8},
    }
    ours = cpu_seconds(config) / KINETICS_SIDE**2
    instances, true, our_error = check_kinetics()
    theirs, error, tolerance = matched_msbdf(instances, true)
    show(
        f"auto at tolerance 1e-8 against msbdf, on Robertson's kinetics, {KINETICS_SIDE} x {KINETICS_SIDE}",
        ["CPU µs", "true error", "failed", "msbdf µs", "its error", "times faster", "goal"],
        [
            [
                microseconds(ours),
                f"{our_error:.0e}",
                failures(),
                microseconds(theirs),
                f"{error:.0e} at {tolerance:g}",
                f"{theirs / ours:.1f}",
                10,
            ]
        ],
    )


def pole(highest: float) -> Config:
    """From x = 1, it has a pole in finite time once p passes about 1."""
    return {
        "oscillator": {"waveform": "cos", "omega": 10},
        "equations": {"x'": "p*x^2 - x + 0.5*v"},
        "parameters": {"p": sweep(0, highest, RUNAWAY_INSTANCES)},
        "initial": {"x": 1},
        "time": {"end": 20},
    }


def escape(highest: float) -> Config:
    """The Helmholtz oscillator, which leaves its well once the force passes about 0.08."""
    return {
        "oscillator": {"waveform": "sin", "omega": 0.85},
        "equations": {"x''": "-0.1*x' - x + x^2 + force*v"},
        "parameters": {"force": sweep(0, highest, RUNAWAY_INSTANCES)},
        "initial": {"x": 0, "x'": 0},
        "time": {"end": 100},
    }


def cost_of_blowing_up() -> None:
    rows: list[list[object]] = []
    for name, calm, wild in (("pole", pole(0.9), pole(2)), ("escape from a well", escape(0.07), escape(0.162))):
        (none, none_failed), (half, half_failed) = ((cpu_seconds(config), failures()) for config in (calm, wild))
        rows.append(
            [
                name,
                microseconds(none / RUNAWAY_INSTANCES),
                none_failed,
                microseconds(half / RUNAWAY_INSTANCES),
                f"{half_failed:,}",
                f"{half / none:.2f}",
            ]
        )
    show(
        f"A sweep of {RUNAWAY_INSTANCES:,} in which half blow up, in CPU time",
        ["problem", "none does, µs", "failed", "half do, µs", "failed", "ratio"],
        rows,
    )


def chain(states: int) -> Config:
    """Cells with logistic growth and closed ends. The coupling is fixed, so the fastest rate is 4e4 at any length."""

    def rate(i: int) -> str:
        return f"1e4*(u{max(i - 1, 0)} - 2*u{i} + u{min(i + 1, states - 1)}) + growth*u{i}*(1 - u{i})"

    return {
        "equations": {f"u{i}'": rate(i) for i in range(states)},
        "parameters": {"growth": sweep(0.5, 2, CHAIN_INSTANCES)},
        "initial": {f"u{i}": 0.2 if i < states // 2 else 0 for i in range(states)},
        "time": {"end": 10, "outputs": 11},
    }


def chain_length() -> None:
    (short, short_failed), (long, long_failed) = ((cpu_seconds(chain(states)), failures()) for states in (20, 200))
    show(
        f"A stiff chain of reaction and diffusion, {CHAIN_INSTANCES} instances, in CPU time",
        ["20 states, µs", "200 states, µs", "failed", "ratio"],
        [
            [
                microseconds(short / CHAIN_INSTANCES),
                microseconds(long / CHAIN_INSTANCES),
                short_failed + long_failed,
                f"{long / short:.1f}",
            ]
        ],
    )


def ratios() -> None:
    against_msbdf()
    cost_of_blowing_up()
    chain_length()
