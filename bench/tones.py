"""Several oscillators: their cost against their frequencies."""
from __future__ import annotations

from functools import partial
from typing import Callable

import h5py

from harness import RESULT, Config, cpu_seconds, failures, methods_used, microseconds, show, sweep

SHAKEN = "(1 + p*v + omega*cos(1.41421356*omega*t))*sin(x)"


def two_tones(omega: float) -> Config:
    """Kapitza's pendulum with a second tone, typed in t, in no simple ratio to the first."""
    return {
        "oscillator": {"waveform": "cos", "omega": omega, "amplitude": "omega"},
        "equations": {"x''": f"-0.1*x' + {SHAKEN}"},
        "parameters": {"p": sweep(2, 4, 256)},
        "initial": {"x": sweep(0.05, 0.5, 256), "x'": 0},
        "time": {"end": 10},
    }


def beats(waveform: str, count: int, omega: float) -> Config:
    """Two carriers whose beat drives a FitzHugh-Nagumo neuron."""
    carrier = {"waveform": waveform, "amplitude": omega / 2}
    return {
        "oscillators": {"one": {**carrier, "omega": omega}, "two": {**carrier, "omega": f"{omega} + beat"}},
        "equations": {"x'": "x - x^3/3 - y + one + two", "y'": "0.08*(x + 0.7 - 0.8*y)"},
        "parameters": {"beat": sweep(0.25, 2, count)},
        "initial": {"x": -1.2, "y": -0.6},
        "time": {"end": 30, "outputs": 11},
    }


# Each problem as a function of omega, and the lower omega.
FLAT: dict[str, tuple[Callable[[float], Config], float]] = {
    "two-tones": (two_tones, 1e4),
    "beating cosines": (partial(beats, "cos", 1024), 2000),
    "beating squares": (partial(beats, "square", 8), 2000),
}


def flat_cost() -> None:
    rows: list[list[object]] = []
    for name, (problem, omega) in FLAT.items():
        times, methods, failed = [], [], 0
        for config in (problem(omega), problem(100 * omega)):
            seconds = cpu_seconds(config, 1)
            with h5py.File(RESULT) as file:
                instances = file["status"].size
            times.append(seconds / instances)
            methods.append(methods_used())
            failed += failures()
        rows.append(
            [
                name,
                f"{omega:g}",
                f"{instances:,}",
                "; ".join(dict.fromkeys(methods)),
                *map(microseconds, times),
                f"{times[1] / times[0]:.2f}",
                failed,
            ]
        )
    show(
        "Two oscillators at 100 times the frequencies, in CPU time",
        ["problem", "omega", "instances", "method", "µs", "100 times omega, µs", "ratio", "failed"],
        rows,
    )
