"""Stiff systems, and sweeps in which instances blow up."""
from __future__ import annotations

from harness import Config, cpu_seconds, failures, microseconds, show, sweep

RUNAWAY_INSTANCES = 10000
CHAIN_INSTANCES = 64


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
    cost_of_blowing_up()
    chain_length()
