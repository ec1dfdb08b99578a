"""The files in workloads/ against GSL: in bulk, as small sweeps on a cold cache, and their memory.

WORKLOADS="duffing bubble" in the environment takes only those.
"""
from __future__ import annotations

import math
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml
from scipy.integrate import odeint

from harness import RESULT, Config, cpu_seconds, failures, methods_used, microseconds, peak_megabytes, peer, show
from support.reference import System, relative_error  # harness puts tests/ on the path

ERROR = 1e-8
REPEATS = 2
CHECKED_INSTANCES = 6  # few, since the reference resolves every period
SMALL_SWEEP = 64


class StiffSystem(System):
    """Solved by SciPy's LSODA, since the tests' reference solver is explicit."""

    def solve(self, initial: Any, times: Any, tolerance: float = 1e-13) -> Any:
        rates = compile(", ".join(self.equations.values()), "rates", "eval")

        def field(t: float, u: Any) -> Any:
            return eval(rates, {**self.parameters, **dict(zip(self.equations, u))})

        return odeint(field, initial, times, tfirst=True, rtol=tolerance, atol=1e-17, mxstep=10**5).T


@dataclass(frozen=True)
class Workload:
    name: str
    goal: float  # times faster than the peer
    # The same equations for the reference solver: real and of first order, in the peer's order.
    system: System
    # The result's datasets in that order. A complex one stands for its real and imaginary parts.
    states: tuple[str, ...]
    # The swept parameters, in the peer's order. omega and the initial values are read from the result.
    parameters: tuple[str, ...]

    def config(self) -> Config:
        path = Path(__file__).with_name("workloads") / f"{self.name}.yaml"
        return {**yaml.safe_load(path.read_text()), "method": {"tolerance": ERROR}}

    def problem(self) -> str:
        """Its name in gsl.c."""
        return self.name.removesuffix("-1e2").removesuffix("-1e4")


def second_order(acceleration: str, **drive: Any) -> tuple[System, tuple[str, ...]]:
    return System({"x": "y", "y": acceleration}, **drive), ("x", "x_dot")


def keller_miksis() -> System:
    radius, speed, gas = "(1e-5*x)", "(1e-5*f*y)", "((1e5 - 3166.8 + 2*0.071978/1e-5)*x^(-4.2))"
    rho, c, mu = 997.06, 1497.25, 8.902e-4
    wall = (
        f"(1 + {speed}/{c})*({gas} + 3166.8 - 1e5 - 1.5e5*sin(theta))/{rho}"
        f" - (2*0.071978 + 4*{mu}*{speed})/({rho}*{radius}) - 4.2*{gas}*{speed}/({rho}*{c})"
    )
    force = f"{wall} - {radius}*1.5e5*omega*f*cos(theta)/({rho}*{c}) - 1.5*(1 - {speed}/(3*{c}))*{speed}*{speed}"
    inertia = f"((1 - {speed}/{c})*{radius} + 4*{mu}/({rho}*{c}))*1e-5*f*f"
    return System({"x": "y", "y": f"({force})/({inertia})"}, "sin", 2 * math.pi)


VAN_DER_POL = "(0.5 + p*v)*(1 - x*x)*y - x"
KAPITZA = "-0.1*y + (1 + p*v)*sin(x)"
TWO_TONES = "-0.1*y + (1 + p*v + omega*cos(1.41421356*omega*t))*sin(x)"
PULSE = "p*exp(-(t - 50)*(t - 50)/450)*v"
RABI = {
    "gr": f"{PULSE}*xi",
    "gi": f"-{PULSE}*xr",
    "xr": f"(omega + q)*xi + {PULSE}*gi",
    "xi": f"-(omega + q)*xr - {PULSE}*gr",
}
KINETICS = {"a": "-p*a + 1e4*b*c", "b": "p*a - 1e4*b*c - q*b*b", "c": "q*b*b"}

ALL = [
    Workload("van-der-pol-1e4", 6000, *second_order(VAN_DER_POL, omega=1e4), ("p",)),
    Workload("kapitza-1e4", 18000, *second_order(KAPITZA, omega=1e4, amplitude="omega"), ("p",)),
    Workload("two-tones", 4000, *second_order(TWO_TONES, omega=1e4, amplitude="omega"), ("p",)),
    Workload("josephson", 1200, System({"x": "0.3 - sin(x) + p*v"}, omega=1e4, amplitude="omega"), ("x",), ("p",)),
    Workload("mathieu", 500, *second_order("-(q - 2*p*v)*x", omega=2), ("p", "q")),
    Workload("resonator", 200, *second_order("-x - 1e-4*y - 1e-3*x*x*x + 1e-4*v"), ()),
    Workload("van-der-pol-1e2", 25, *second_order(VAN_DER_POL, omega=1e2), ("p",)),
    Workload("rabi", 20, System(RABI, omega=2 * math.pi * 5), ("g", "x"), ("p", "q")),
    Workload("kapitza-1e2", 15, *second_order(KAPITZA, omega=1e2, amplitude="omega"), ("p",)),
    Workload("duffing", 5, *second_order("-0.2*y - x - x*x*x + q*v"), ("q",)),
    Workload("bubble", 16, keller_miksis(), ("y", "y_dot"), ("f",)),
    Workload("kinetics", 10, StiffSystem(KINETICS), ("a", "b", "c"), ("p", "q")),
]
CHOSEN = [each for each in ALL if each.name in os.environ.get("WORKLOADS", each.name).split()]


def check_result(workload: Workload) -> tuple[Any, Any, float]:
    """Evenly spread instances of the last result as the peer takes them, their true trajectories, and the true error.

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


PEER_TIMES: dict[str, float] = {}


def matched_peer(workload: Workload, instances: Any, true: Any) -> tuple[float, float, float]:
    """At the loosest tolerance that meets the error, or else the one that comes closest: seconds, error, tolerance."""

    def solve(tolerance: float) -> tuple[float, float, float]:
        numbers = peer("gsl", workload.problem(), workload.config()["time"]["end"], tolerance, *np.ravel(instances))
        got = numbers[:-2].reshape(len(instances), -1, true.shape[1]).transpose(0, 2, 1)
        return numbers[-2] / len(instances), relative_error(got, true), tolerance

    tried = []
    for exponent in range(7, 13):  # Below 1e-12, rounding makes its error grow and its steps collapse.
        tried.append(solve(10.0**-exponent))
        if tried[-1][1] <= ERROR:
            break
    best = min(tried, key=lambda outcome: outcome[1])
    best = min(best, *(solve(best[2]) for _ in range(REPEATS)))
    PEER_TIMES[workload.name] = best[0]
    return best


def against_gsl() -> None:
    rows: list[list[object]] = []
    for workload in CHOSEN:
        seconds = cpu_seconds(workload.config(), REPEATS)
        with h5py.File(RESULT) as file:
            count = file["status"].size
        instances, true, our_error = check_result(workload)
        theirs, error, tolerance = matched_peer(workload, instances, true)
        ratio = theirs * count / seconds
        ours = [f"{count:,}", methods_used(), microseconds(seconds / count), f"{our_error:.0e}", failures()]
        peers = [microseconds(theirs), f"{error:.0e} at {tolerance:g}"]
        verdict = [f"{ratio:,.{0 if ratio >= 100 else 1}f}", f"{workload.goal:,}"]
        rows.append([workload.name, *ours, *peers, *verdict, f"{peak_megabytes(workload.config()):.0f}"])
    columns = ["instances", "method", "µs", "true error", "failed", "GSL µs", "its error", "times faster", "goal"]
    show("auto at tolerance 1e-8 against GSL, in CPU time", ["workload", *columns, "MB on 2 threads"], rows)


def shrunk(config: Config, instances: int) -> Config:
    sweeps = [
        value
        for section in ("oscillator", "parameters", "initial")
        for value in config.get(section, {}).values()
        if isinstance(value, dict)
    ]
    for each in sweeps:
        each["count"] = round(instances ** (1 / len(sweeps)))
    return config


def small_sweeps() -> None:
    rows: list[list[object]] = []
    for workload in CHOSEN:
        times = []
        for _ in range(REPEATS):
            with tempfile.TemporaryDirectory() as cache:
                times.append(cpu_seconds(shrunk(workload.config(), SMALL_SWEEP), 0, OSCSWEEP_CACHE=cache))
        if workload.name not in PEER_TIMES:
            matched_peer(workload, *check_result(workload)[:2])
        rows.append([workload.name, f"{min(times):.2f}", failures(), f"{SMALL_SWEEP * PEER_TIMES[workload.name]:.2f}"])
    show(
        f"{SMALL_SWEEP} instances on a cold cache, in CPU time with the compiler's (goal: at most GSL's plus 0.5 s)",
        ["workload", "whole run, s", "failed", "GSL, s"],
        rows,
    )
