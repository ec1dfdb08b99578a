"""Runs over very many periods: against rk8pd, against the number of periods, and for steady states."""
from __future__ import annotations

import math
import re
import subprocess
import time
from dataclasses import dataclass, replace
from typing import Any, Callable

import h5py
import numpy as np

from harness import (
    OSCSWEEP,
    RESULT,
    ROOT,
    Config,
    cpu_seconds,
    failures,
    microseconds,
    peer,
    show,
    start,
    sweep,
    write_config,
)
from support.reference import System, relative_error  # harness puts tests/ on the path

# Fewer than in the other sections, since a run takes seconds and the reference resolves every period.
REPEATS = 1
CHECKED_INSTANCES = 6

ERROR = 1e-8
FLAT_INSTANCES = 64
SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "days": 86400}


@dataclass(frozen=True)
class Workload:
    """A row of the table against rk8pd. rk8pd.c has its equations under the same name."""

    name: str
    config: Config
    # The same equations for the reference solver: real and of first order, in the order of rk8pd.c.
    system: System
    # The result's datasets in that order. A complex one stands for its real and imaginary parts.
    states: tuple[str, ...]
    # The swept parameters, in the order of rk8pd.c. omega and the initial values are read from the result.
    parameters: tuple[str, ...] = ()


WORKLOADS = [
    Workload(
        "mathieu",
        {
            "oscillator": {"waveform": "cos", "omega": 2},
            "equations": {"x''": "-(q - 2*p*v)*x"},
            "parameters": {"p": sweep(0, 0.6, 256), "q": sweep(0, 0.1, 256)},
            "initial": {"x": 1, "x'": 0},
            "time": {"end": 2000},
        },
        System({"x": "y", "y": "-(q - 2*p*v)*x"}, omega=2),
        ("x", "x_dot"),
        ("p", "q"),
    ),
    Workload(
        "resonator",
        {
            "oscillator": {"waveform": "cos", "omega": sweep(0.9995, 1.001, 4096)},
            "equations": {"x''": "-x - 1e-4*x' - 1e-3*x^3 + 1e-4*v"},
            "initial": {"x": 0, "x'": 0},
            "time": {"end": 1e5},
        },
        System({"x": "y", "y": "-x - 1e-4*y - 1e-3*x*x*x + 1e-4*v"}),
        ("x", "x_dot"),
    ),
    Workload(
        "josephson",
        {
            "oscillator": {"waveform": "cos", "omega": 1e4, "amplitude": "omega"},
            "equations": {"x'": "0.3 - sin(x) + p*v"},
            "parameters": {"p": sweep(1, 8, 96)},
            "initial": {"x": sweep(0, 1, 96)},
            "time": {"end": 10},
        },
        System({"x": "0.3 - sin(x) + p*v"}, omega=1e4, amplitude="omega"),
        ("x",),
        ("p",),
    ),
    Workload(
        "rabi",
        {
            "oscillator": {"waveform": "cos", "frequency": 5},
            "definitions": {"pulse": "p*exp(-(t - 50)^2/450)"},
            "equations": {"g'": "-1i*pulse*v*x", "x'": "-1i*((omega + q)*x + pulse*v*g)"},
            "parameters": {"p": sweep(0, 0.3, 128), "q": sweep(-0.3, 0.3, 128)},
            "initial": {"g": 1, "x": 0},
            "time": {"end": 100},
        },
        System(
            {
                "gr": "p*exp(-(t - 50)*(t - 50)/450)*v*xi",
                "gi": "-p*exp(-(t - 50)*(t - 50)/450)*v*xr",
                "xr": "(omega + q)*xi + p*exp(-(t - 50)*(t - 50)/450)*v*gi",
                "xi": "-(omega + q)*xr - p*exp(-(t - 50)*(t - 50)/450)*v*gr",
            },
            omega=2 * math.pi * 5,
        ),
        ("g", "x"),
        ("p", "q"),
    ),
]


def methods_used() -> str:
    """In the last result, with their shares of the instances if there are several."""
    with h5py.File(RESULT) as file:
        method = file["method"]
        names = dict(zip(method.attrs["flag_values"], method.attrs["flag_meanings"].split()))
        codes, counts = np.unique(method[()], return_counts=True)
    if len(codes) == 1:
        return str(names[codes[0]])
    shares = sorted(zip(100 * counts / counts.sum(), codes), reverse=True)
    return ", ".join(f"{names.get(code, 'none')} {share:.3g}%" for share, code in shares)


def check_workload(workload: Workload) -> tuple[Any, Any, float]:
    """Evenly spread instances of the last result as rk8pd takes them, their true trajectories, and the true error.

    That error also covers the instance with the largest estimate.
    """
    count = CHECKED_INSTANCES
    instances, got, true = [], [], []
    with h5py.File(RESULT) as file:
        shape, axes = file["status"].shape, [axis.label for axis in file["status"].dims]
        shares = [((i + 0.5) / count, 0.618 * (i + 0.5) % 1) for i in range(count)]
        places = [tuple(int(part * side) for part, side in zip(share, shape)) for share in shares]
        places.append(tuple(map(int, np.unravel_index(np.argmax(file["error"][()]), shape))))
        for place in places:
            swept = {axis: float(file[axis][i]) for axis, i in zip(axes, place)}
            omega = swept.get("omega", workload.system.omega)
            parameters = {name: swept[name] for name in workload.parameters}
            saved = [file[name][place] for name in workload.states]
            states = np.array([part for u in saved for part in ((u.real, u.imag) if np.iscomplexobj(u) else (u,))])
            instances.append([omega, *parameters.values(), *states[:, 0]])
            got.append(states)
            true.append(replace(workload.system, omega=omega, parameters=parameters).solve(states[:, 0], file["t"][()]))
    return instances[:count], np.array(true[:count]), relative_error(np.array(got), np.array(true))


def matched_rk8pd(workload: Workload, instances: Any, true: Any) -> tuple[float, float, float]:
    """At the loosest tolerance that meets the error, or else the one that comes closest: seconds, error, tolerance."""

    def solve(tolerance: float) -> tuple[float, float, float]:
        numbers = peer("rk8pd", workload.name, workload.config["time"]["end"], tolerance, *np.ravel(instances))
        got = numbers[:-2].reshape(len(instances), -1, true.shape[1]).transpose(0, 2, 1)
        return numbers[-2] / len(instances), relative_error(got, true), tolerance

    tried = []
    for exponent in range(7, 13):  # Below 1e-12, rounding makes its error grow and its steps collapse.
        tried.append(solve(10.0**-exponent))
        if tried[-1][1] <= ERROR:
            break
    best = min(tried, key=lambda outcome: outcome[1])
    return min(best, *(solve(best[2]) for _ in range(REPEATS)))


def against_rk8pd(workloads: list[Workload], setting: str) -> None:
    rows: list[list[object]] = []
    for workload in workloads:
        seconds = cpu_seconds({**workload.config, "method": {"tolerance": ERROR}}, REPEATS)
        with h5py.File(RESULT) as file:
            shape = file["status"].shape
        ours = seconds / math.prod(shape)
        instances, true, our_error = check_workload(workload)
        theirs, error, tolerance = matched_rk8pd(workload, instances, true)
        rows.append(
            [
                workload.name,
                " x ".join(map(str, shape)),
                methods_used(),
                microseconds(ours),
                f"{our_error:.0e}",
                failures(),
                microseconds(theirs),
                f"{error:.0e} at {tolerance:g}",
                f"{theirs / ours:,.0f}",
            ]
        )
    show(
        f"auto at tolerance 1e-8 against rk8pd, {setting}, in CPU time",
        ["problem", "sweep", "method", "µs", "true error", "failed", "rk8pd µs", "its error", "times faster"],
        rows,
    )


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
    against_rk8pd(WORKLOADS, "over many periods")
    flat_cost()
    steady_states()
