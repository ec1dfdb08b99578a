"""Threads, memory, start-up, and the size of the system."""
from __future__ import annotations

import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import yaml

from harness import (
    KAPITZA,
    OSCSWEEP,
    REPEATS,
    RESULT,
    ROOT,
    SCRATCH,
    VAN_DER_POL,
    Config,
    check_seconds,
    microseconds,
    peak_megabytes,
    run,
    run_once,
    show,
    start,
    sweep,
    write_config,
)
from speed import FIXED


def run_two_copies(config: Config) -> float:
    """Two processes that share nothing show what the machine's second core is worth."""
    command = [OSCSWEEP, "run", write_config(config), "--quiet", "--force", "--threads", "1", "-o"]
    started = time.perf_counter()
    for process in [subprocess.Popen([*command, f"{RESULT}.{copy}"]) for copy in range(2)]:
        process.wait()
    return time.perf_counter() - started


def threads() -> None:
    config = KAPITZA.config(1e4, 128, phase_average={"samples": 64})
    run_once(config)
    # In turn, so that a noisy spell hits both.
    rounds = [[run_once(config), run_once(config, threads=2), run_two_copies(config)] for _ in range(REPEATS + 2)]
    one, two, copies = np.min(rounds, axis=0)
    # A shard of one instance does all that is serial but for reserving the file: reading, planning, laying out.
    serial = run(config, "--shard", f"1/{128**2}") / one
    show(
        "Threads, on kapitza at omega 1e4, 128 x 128 x 64 phases",
        ["1 thread, s", "2 threads, s", "speed-up", "goal", "two processes", "serial share", "predicted for 64 cores"],
        [
            [
                f"{one:.2f}",
                f"{two:.2f}",
                f"{one / two:.2f}",
                1.85,
                f"{2 * one / copies:.2f}",
                f"{serial:.2%}",
                f"{1 / (serial + (1 - serial) / 64):.0f}",
            ]
        ],
    )


def phases() -> None:
    rows: list[list[object]] = []
    for name, method in (("integral (12, 4)", FIXED), ("auto", {})):
        instances = VAN_DER_POL.config(1e4, 384, method=method)
        samples = {
            **instances,
            "parameters": {"mu": 5},
            "initial": {"x": 1, "y": 0},
            "phase_average": {"samples": 384**2},
        }
        times = [run(config, threads=2) / 384**2 for config in (instances, samples)]
        rows.append([name, *map(microseconds, times), f"{times[1] / times[0]:.2f}"])
    show(
        "One instance with many phases, on 2 threads",
        ["method", "many instances, µs", "many phases, µs", "ratio"],
        rows,
    )


def memory() -> None:
    table = Path(SCRATCH.name, "instances.csv")
    np.savetxt(
        table,
        np.random.default_rng(1).uniform([0, 0.5], [10, 2], (10**6, 2)),
        delimiter=",",
        header="mu,x_0",
        comments="",
    )
    summarised = {"save": [], "summaries": {"last": {"final": "x"}}}
    cases = {
        "1024 x 1024, trajectories saved": VAN_DER_POL.config(1e4, 1024),
        "512 x 512, fixed orders": VAN_DER_POL.config(1e4, 512, method=FIXED),
        "256 x 256 at omega 100": VAN_DER_POL.config(1e2, 256),
        "10 million instances, `save: []`": VAN_DER_POL.config(1e4, 3163, output=summarised),
        "a CSV file of a million rows": {
            **VAN_DER_POL.config(1e4, 1, output=summarised),
            "parameters": {},
            "initial": {"y": 0},
            "instances": str(table),
        },
    }
    show(
        "Peak memory on 2 threads, with the C compiler's if it runs",
        ["sweep", "MB"],
        [[name, f"{peak_megabytes(config):.0f}"] for name, config in cases.items()],
    )


def seconds_to_first_result(config: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        RESULT.unlink(missing_ok=True)
        started = time.perf_counter()
        process = start(str(config), OSCSWEEP_CACHE=cache)
        while process.poll() is None and not has_result():
            time.sleep(0.02)
        seconds = time.perf_counter() - started
        process.kill()
        process.wait()
        return seconds


def has_result() -> bool:
    if not RESULT.exists():
        return False
    with h5py.File(RESULT) as file:
        group = file if "status" in file else next(item for item in file.values() if isinstance(item, h5py.Group))
        return bool(group["status"][(0,) * group["status"].ndim] >= 0)


def driven_neuron() -> Config:
    """Hodgkin and Huxley's, under a current of omega 1e4 that ripples the voltage by up to 0.1 mV."""
    config: Config = yaml.safe_load(
        (ROOT / "configs/neuron.yaml").read_text().replace("v'", "V'").replace("(v ", "(V ")
    )
    config["equations"]["V'"] += " + A*v"
    config["initial"]["V"] = config["initial"].pop("v")
    return {
        **config,
        "oscillator": {"waveform": "cos", "omega": 1e4},
        "parameters": {"current": sweep(5, 15, 8), "A": sweep(100, 1000, 8)},
        "time": {"end": 50},
        "method": {"tolerance": 1e-8},
        "output": {},
    }


def start_up() -> None:
    waits = {config.name: seconds_to_first_result(config) for config in sorted((ROOT / "configs").rglob("*.yaml"))}
    slowest = max(waits, key=lambda name: waits[name])
    rows: list[list[object]] = [
        [f"first result with a cold cache, slowest of {len(waits)} configs ({slowest})", f"{waits[slowest]:.2f}", 2]
    ]
    for problem in (VAN_DER_POL, KAPITZA):
        with tempfile.TemporaryDirectory() as cache:
            rows.append(
                [
                    f"one instance of {problem.name}, cold cache",
                    f"{run_once(problem.config(1e4, 1), OSCSWEEP_CACHE=cache):.2f}",
                    0.3,
                ]
            )
    with tempfile.TemporaryDirectory() as cache:
        whole = run_once(driven_neuron(), OSCSWEEP_CACHE=cache)
    rows.append(["64 driven neurons, cold cache", f"{whole:.2f}", ""])
    rows.append(["planning them", f"{check_seconds(driven_neuron()):.2f}", ""])
    show("Start-up", ["", "s", "goal"], rows)


def chain(states: int) -> Config:
    """Masses joined by hardening springs, the first on a modulated one."""
    masses = states // 2

    def pull(i: int, j: int) -> str:
        stretch = f"(x{j} - x{i})" if 0 <= j < masses else f"(-x{i})"
        return f"{stretch} + 0.1*{stretch}^3"

    equations = {f"x{i}''": f"{pull(i, i - 1)} + {pull(i, i + 1)} - 0.05*x{i}'" for i in range(masses)}
    equations["x0''"] += " + mu*v*x0"
    initial = {name: 0.5 * np.sin(i) if name == f"x{i}" else 0 for i in range(masses) for name in (f"x{i}", f"x{i}'")}
    return {
        "oscillator": {"waveform": "cos", "omega": 1e4, "amplitude": 100},
        "equations": equations,
        "initial": initial,
        "parameters": {"mu": {"from": 0, "to": 1, "count": 8192}},
        "time": {"end": 10, "outputs": 11},
    }


def system_size() -> None:
    show(
        "A chain of masses, 8192 instances",
        ["states", "µs a trajectory", "MB"],
        [
            [states, microseconds(run(chain(states)) / 8192), f"{peak_megabytes(chain(states), 1):.0f}"]
            for states in (20, 200)
        ],
    )
