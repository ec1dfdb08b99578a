"""Vectors and matrices: the wait before a large model computes, and the cost against the same model written out."""
from __future__ import annotations

import tempfile
from typing import Any

import h5py
import numpy as np

from harness import (
    RESULT,
    Config,
    check_seconds,
    cpu_seconds,
    failures,
    methods_used,
    microseconds,
    run_once,
    show,
    sweep,
)
from support.reference import relative_error  # harness puts tests/ on the path


def lindblad(levels: int, count: int) -> Config:
    """A lossy anharmonic oscillator, driven at resonance."""
    return {
        "oscillator": {"waveform": "cos", "frequency": 5},
        "parameters": {"a": f"diag(sqrt(arange(1, {levels})), 1)", "A": sweep(0.1, 0.3, count), "gamma": 0.01},
        "definitions": {
            "n": "dag(a) @ a",
            "H": f"omega*n - 0.5*n @ (n - eye({levels})) + A*v*(a + dag(a))",
            "D(c)": "c @ rho @ dag(c) - (dag(c) @ c @ rho + rho @ dag(c) @ c)/2",
        },
        "equations": {"rho'": "-1i*(H @ rho - rho @ H) + gamma*D(a)"},
        "initial": {"rho": f"outer(eye({levels})[0], eye({levels})[0])"},
        "time": {"end": 20, "outputs": 11},
    }


def lindblad_written_out(levels: int, count: int) -> Config:
    def rate(i: int, j: int) -> str:
        # Each neighbour, with the sign of its coupling and the upper of the two levels that are coupled.
        neighbours = [(i - 1, j, "+", i), (i + 1, j, "+", i + 1), (i, j - 1, "-", j), (i, j + 1, "-", j + 1)]
        drive = " ".join(f"{sign} sqrt({n})*r{k}_{m}" for k, m, sign, n in neighbours if 0 < n < levels)
        gap = f"{i - j}*omega - {(i * (i - 1) - j * (j - 1)) / 2}"
        gain = f" + gamma*sqrt({(i + 1) * (j + 1)})*r{i + 1}_{j + 1}" if max(i, j) + 1 < levels else ""
        return f"(-1i*({gap}) - {(i + j) / 2}*gamma)*r{i}_{j} - 1i*A*v*(0 {drive}){gain}"

    config = lindblad(levels, count)
    del config["definitions"], config["parameters"]["a"]
    entries = list(np.ndindex(levels, levels))
    return {
        **config,
        "equations": {f"r{i}_{j}'": rate(i, j) for i, j in entries},
        "initial": {f"r{i}_{j}": int(i == j == 0) for i, j in entries},
    }


def chain(size: int, count: int) -> Config:
    """A ring of Kapitza's pendulums, joined by springs."""
    return {
        "oscillator": {"waveform": "cos", "omega": 1e3, "amplitude": "omega"},
        "parameters": {"k": sweep(2, 3, count)},
        "equations": {"x''": "-0.1*x' + (1 + k*v)*sin(x) + 0.5*(roll(x, 1) - 2*x + roll(x, -1))"},
        "initial": {"x": f"0.3*exp(-(arange({size}) - {size}/2)^2/50)", "x'": 0},
        "time": {"end": 10, "outputs": 11},
    }


def chain_written_out(size: int, count: int) -> Config:
    equations: Config = {}
    initial: Config = {}
    for i in range(size):
        springs = f"x{(i - 1) % size} - 2*x{i} + x{(i + 1) % size}"
        equations[f"x{i}''"] = f"-0.1*x{i}' + (1 + k*v)*sin(x{i}) + 0.5*({springs})"
        initial.update({f"x{i}": f"0.3*exp(-({i} - {size}/2)^2/50)", f"x{i}'": 0})
    return {**chain(size, count), "equations": equations, "initial": initial}


def wait_for_the_start() -> None:
    """The same run on an empty kernel cache and on a full one, and the planning that both pay."""
    rows: list[list[object]] = []
    for name, config in (("Lindblad, 16 levels", lindblad(16, 16)), ("chain of 200", chain(200, 16))):
        with tempfile.TemporaryDirectory() as cache:
            planning = check_seconds(config)
            cold, warm = (run_once(config, OSCSWEEP_CACHE=cache) for _ in range(2))
        times = (planning, cold, warm, planning + max(cold - warm, 0))
        rows.append([name, methods_used(), *(f"{seconds:.2f}" for seconds in times), failures()])
    show(
        "Seconds until a large model computes: `check`, plus what an empty kernel cache adds to a run of 16 instances",
        ["problem", "method", "check", "cold run", "warm run", "start", "failed"],
        rows,
    )


def trajectories(config: Config) -> Any:
    """Of the last result, by instance, entry and time."""
    with h5py.File(RESULT) as file:
        states = [file[name.rstrip("'")][()] for name in config["equations"]]
    return np.concatenate([state.reshape(len(state), -1, state.shape[-1]) for state in states], axis=1)


def against_written_out() -> None:
    rows: list[list[object]] = []
    for name, forms, size, count in (
        ("Lindblad, 4 levels", (lindblad, lindblad_written_out), 4, 1024),
        ("chain of 10", (chain, chain_written_out), 10, 4096),
    ):
        times, methods, values, failed = [], [], [], 0
        for config in (form(size, count) for form in forms):
            times.append(cpu_seconds(config, 2) / count)
            methods.append(methods_used())
            values.append(trajectories(config))
            failed += failures()
        rows.append(
            [
                name,
                f"{count:,}",
                "; ".join(dict.fromkeys(methods)),
                *map(microseconds, times),
                f"{times[0] / times[1]:.2f}",
                f"{relative_error(*values):.0e}",
                failed,
            ]
        )
    show(
        "Arrays against the same model written out, in CPU time",
        ["problem", "instances", "method", "arrays, µs", "written out, µs", "ratio", "difference", "failed"],
        rows,
    )


def ratios() -> None:
    wait_for_the_start()
    against_written_out()
