"""Speed against the peers, and against omega."""
from __future__ import annotations

import re
import subprocess
from dataclasses import replace

import h5py
from matplotlib.figure import Figure

from harness import (
    JOSEPHSON,
    KAPITZA,
    NOT_AFFINE,
    OSCSWEEP,
    REPEATS,
    RESULT,
    ROOT,
    VAN_DER_POL,
    Config,
    check_result,
    matched_rk8pd,
    microseconds,
    peer,
    rk8pd,
    run,
    show,
    write_config,
)

FIXED = {"name": "integral", "kappa0": 12, "kappa1": 4, "step": 0.1}


def fixed_orders() -> None:
    ours = run(VAN_DER_POL.config(1e4, 512, method=FIXED)) / 512**2
    sample = check_result(VAN_DER_POL, 1e4)
    theirs, error = rk8pd(VAN_DER_POL, 1e4, sample, 1e-10)
    show(
        "integral (12, 4), step 0.1, on van-der-pol at omega 1e4, 512 x 512",
        ["µs", "true error", "rk8pd at 1e-10, µs", "its error", "times faster", "goal"],
        [
            [
                microseconds(ours),
                f"{sample.error:.0e}",
                microseconds(theirs),
                f"{error:.0e}",
                f"{theirs / ours:,.0f}",
                "1,000",
            ]
        ],
    )


def planned_operations(config: Config) -> float:
    plan = subprocess.run([OSCSWEEP, "check", write_config(config)], capture_output=True, text=True, check=True).stdout
    steps = re.search(r"(\d+) steps of (\d+) operations", plan)
    return int(steps[1]) * int(steps[2]) if steps else float(re.findall(r"averaged about ([\d.e+]+)", plan)[0])


def share_of_peak() -> None:
    peak = max(peer("fma_peak")[-1] for _ in range(REPEATS))
    rows: list[list[object]] = []
    for name, method in (("integral (12, 4)", FIXED), ("auto", {})):
        config = VAN_DER_POL.config(1e4, 512, method=method, output={"save": []})
        rate = planned_operations(config) * 512**2 / run(config)
        rows.append([name, f"{rate / 1e9:.0f}", f"{peak / 1e9:.0f}", f"{rate / peak:.0%}"])
    show(
        "Share of one core's multiply-add peak, on van-der-pol with nothing saved",
        ["method", "operations a ns", "peak", "share"],
        rows,
    )


def cost_of_the_drive() -> None:
    driven = VAN_DER_POL.config(1e4, 512)
    undriven = {
        **driven,
        "equations": {"x'": "y", "y'": "(0.5 + 0*mu*v)*(1 - x*x)*y - x"},
        "method": {"name": "direct"},
    }
    times = [run(config) / 512**2 for config in (driven, undriven)]
    show(
        "What the drive costs, on van-der-pol",
        ["omega 1e4, µs", "no drive, direct, µs", "ratio", "goal"],
        [[*map(microseconds, times), f"{times[0] / times[1]:.2f}", "at most 3"]],
    )


def high_frequencies() -> None:
    rows: list[list[object]] = []
    for problem, side in ((VAN_DER_POL, 256), (KAPITZA, 256), (JOSEPHSON, 32), (NOT_AFFINE, 64)):
        times = [run(problem.config(omega, side)) / side**2 for omega in (1e4, 1e6)]
        with h5py.File(RESULT) as file:
            failed = int((file["status"][()] != 0).sum())
        rows.append([problem.name, f"{side} x {side}", *map(microseconds, times), f"{times[1] / times[0]:.2f}", failed])
    show(
        "omega 1e6 against 1e4 (goal: a ratio of at most 2)",
        ["problem", "sweep", "1e4, µs", "1e6, µs", "ratio", "failed"],
        rows,
    )


def milstein() -> None:
    paths, steps = 200000, 1000
    ours = run(
        {
            "oscillator": {"waveform": "wiener"},
            "equations": {"x'": "0.5*x + 0.4*x*v"},
            "initial": {"x": 1},
            "time": {"end": 1, "outputs": 2},
            "method": {"name": "milstein", "step": 1 / steps},
            "path_average": {"samples": paths},
        }
    )
    theirs = min(peer("milstein", paths, steps)[-1] for _ in range(REPEATS))
    show(
        "milstein on geometric Brownian motion",
        ["ns a step", "plain loop with GSL's ziggurat, ns", "times faster", "goal"],
        [[f"{ours / paths / steps * 1e9:.2f}", f"{theirs / paths / steps * 1e9:.2f}", f"{theirs / ours:.1f}", 2]],
    )


def cost_against_omega() -> None:
    figure = Figure(figsize=(7, 4.4), constrained_layout=True)
    panel = figure.add_subplot()
    rows: list[list[object]] = []
    for whole, colour in ((VAN_DER_POL, "tab:blue"), (KAPITZA, "tab:red")):
        ours, theirs = {}, {}
        for omega in (1, 3, 10, 30, 1e2, 3e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8):
            side = 64 if omega < 100 else 256
            # Under a slow drive, Van der Pol's equation blows up once its damping changes sign.
            problem = replace(whole, parameter_range=(0, 0.5)) if whole is VAN_DER_POL and omega < 30 else whole
            ours[omega] = run(problem.config(omega, side)) / side**2
            if omega <= 1e5:
                theirs[omega] = matched_rk8pd(problem, omega, check_result(problem, omega, 12 if omega < 1e4 else 2))[0]
            rows.append(
                [
                    problem.name,
                    f"{omega:g}",
                    microseconds(ours[omega]),
                    microseconds(theirs[omega]) if omega in theirs else "",
                    f"{theirs[omega] / ours[omega]:,.1f}" if omega in theirs else "",
                ]
            )
        panel.loglog(list(ours), list(ours.values()), "o-", color=colour, label=f"oscsweep, {problem.name}")
        panel.loglog(
            list(theirs),
            list(theirs.values()),
            "s--",
            color=colour,
            markerfacecolor="white",
            label=f"rk8pd, {problem.name}",
        )
        panel.loglog(
            [1e5, 1e8],
            [theirs[1e5], theirs[1e5] * 1e3],
            ":",
            color=colour,
            label="rk8pd, extrapolated" if problem is KAPITZA else None,
        )
    panel.set(xlabel="omega", ylabel="seconds a trajectory, one thread")
    panel.grid(alpha=0.3)
    panel.legend()
    figure.savefig(ROOT / "docs/images/cost-against-omega.png", dpi=110)
    show(
        "Cost against omega (drawn in docs/images/cost-against-omega.png)",
        ["problem", "omega", "µs", "rk8pd µs", "times faster"],
        rows,
    )
