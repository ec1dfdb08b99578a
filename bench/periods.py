"""Runs over very many periods: their cost against the number of periods, and steady states."""
from __future__ import annotations

import re
import subprocess
import time
from typing import Callable

import h5py

from harness import (
    OSCSWEEP,
    RESULT,
    ROOT,
    Config,
    cpu_seconds,
    failures,
    methods_used,
    microseconds,
    show,
    start,
    sweep,
    write_config,
)

REPEATS = 1  # fewer than elsewhere, since a run may take seconds
FLAT_INSTANCES = 64
SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "days": 86400}


def around(value: float) -> dict[str, float]:
    return sweep(0.98 * value, 1.02 * value, FLAT_INSTANCES)


def regulated_buck(factor: int) -> Config:
    """A comparator sets the duty, so the state crosses a corner in each of 1e5*factor periods."""
    return {
        "oscillator": {"waveform": "sawtooth", "frequency": 1e6 * factor},
        "definitions": {"closed": "0.1*(5 - u) + z - 0.05*i > (v + 1)/2"},
        "equations": {"i'": "(12*closed - u)/1e-4", "u'": "(i - u/load)/1e-3", "z'": "20*(5 - u)"},
        "parameters": {"load": around(5)},
        "initial": {"i": 0, "u": 0, "z": 0},
        "time": {"end": 0.1, "outputs": 21},
        "method": {"tolerance": 1e-7},
    }


def envelope_detector(factor: int) -> Config:
    """A stiff diode follows the peaks of a modulated carrier for 1e5*factor periods."""
    return {
        "oscillator": {"waveform": "sin", "frequency": 1e5 * factor, "amplitude": 10},
        "equations": {"u'": "(1e-12*(exp((v*(1 + 0.3*sin(6*pi*t)) - u)/0.05) - 1) - u/load)/1e-5"},
        "parameters": {"load": around(1e4)},
        "initial": {"u": 0},
        "time": {"end": 1, "outputs": 21},
        "method": {"tolerance": 1e-6},
    }


def ring_up(factor: int) -> Config:
    """A Duffing resonator with Q = 1e5*factor, driven near resonance. Its envelope is the same at any factor."""
    return {
        "oscillator": {"waveform": "cos", "omega": 1 + 3e-5 / factor},
        "equations": {"x''": f"-x - {1e-5 / factor:g}*x' - {1e-4 / factor:g}*x^3 + force*v"},
        "parameters": {"force": around(1e-5 / factor)},
        "initial": {"x": 0, "x'": 0},
        "time": {"end": f"{160000 * factor}*2*pi/omega", "outputs": 21},
        "method": {"tolerance": 1e-7},
    }


FLAT: dict[str, Callable[[int], Config]] = {
    "regulated buck": regulated_buck,
    "envelope detector": envelope_detector,
    "ring-up": ring_up,
}


def forecast_seconds(config: Config) -> float:
    command = [OSCSWEEP, "check", write_config(config), "--threads", "1"]
    plan = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    duration = re.findall(r"expected time: about (.*) on ", plan)[0]
    return sum(float(number) * SECONDS_IN[unit] for number, unit in re.findall(r"(\S+) (\w+)", duration))


def flat_cost() -> None:
    rows: list[list[object]] = []
    for name, problem in FLAT.items():
        times, methods, failed, forecasts = [], [], 0, []
        for config in (problem(1), problem(100)):
            times.append(cpu_seconds(config, REPEATS))
            methods.append(methods_used())
            failed += failures()
            forecasts.append(forecast_seconds(config) / times[-1])
        rows.append(
            [
                name,
                "; ".join(dict.fromkeys(methods)),
                *(microseconds(seconds / FLAT_INSTANCES) for seconds in times),
                f"{times[1] / times[0]:.2f}",
                failed,
                "; ".join(f"{forecast:.2f}" for forecast in forecasts),
            ]
        )
    show(
        f"100 times as many periods, {FLAT_INSTANCES} instances, in CPU time",
        ["problem", "method", "µs", "100 times the periods, µs", "ratio", "failed", "forecast over measured"],
        rows,
    )


def steady_states() -> None:
    times = []
    for _ in range(REPEATS + 1):
        RESULT.unlink(missing_ok=True)
        started = time.perf_counter()
        if start(str(ROOT / "configs/qubit-interference.yaml"), "--threads", "2").wait():
            raise subprocess.CalledProcessError(1, OSCSWEEP)
        times.append(time.perf_counter() - started)
    with h5py.File(RESULT) as file:
        shape = file["status"].shape
    show(
        "The steady states of configs/qubit-interference.yaml, in wall time on two threads",
        ["sweep", "whole run, s", "failed"],
        [[" x ".join(map(str, shape)), f"{min(times):.2f}", failures()]],
    )


def ratios() -> None:
    flat_cost()
    steady_states()
