"""Random smooth systems under `auto`, against the independent solver.

usage: python3 -m support.random_trials FIRST_SEED COUNT [METHOD]     (from the folder tests)
"""
import collections
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from support.product import OSCSWEEP, load
from support.reference import System, relative_error

WAVEFORMS = [
    "cos",
    "cos",
    "cos",
    "sin",
    "square",
    "pwm",
    "sawtooth",
    "triangle",
    "exp(cos(theta))",
    "cos(theta) + 0.6*sin(2*theta)",
    "abs(sin(theta))",
]
SHAPES = [
    "{a}",
    "{a}",
    "{a}*{b}",
    "sin({a})",
    "cos({a} - {b})",
    "tanh(3*{a})",
    "1/(1 + {a}*{a})",
    "exp(-{a}*{a})",
    "{a}*{a}",
    "sin(2*t)",
    "t*{a}/4",
    "sqrt(1 + {a}*{a})",
    "atan({a})*{b}",
    "1",
    "sin({a})*cos(t)",
]
INSTANCES = 4


def random_sum(rng, names, most):
    terms = [
        f"{rng.uniform(-1.5, 1.5):.3f}*({rng.choice(SHAPES).format(a=rng.choice(names), b=rng.choice(names))})"
        for _ in range(rng.randint(1, most))
    ]
    return " + ".join(terms)


def random_system(rng, most_omega):
    names = ["x", "y", "z"][: rng.choice([1, 1, 2, 2, 2, 3])]
    omega = 10 ** rng.uniform(-1, np.log10(most_omega))
    if rng.random() < 0.4:  # where averaging matters
        omega = most_omega / 10 ** rng.uniform(0, 1.3)
    waveform = rng.choice(WAVEFORMS)
    amplitude = max(1, omega) ** rng.choice([0, 0.5, 1, rng.random()])
    # A strong drive with a mean is a stiff equation, not an oscillation, so its mean is taken out again.
    duty = rng.choice([0.5, round(rng.uniform(0.05, 0.95), 3)])
    mean = {"square": 2 * duty - 1, "pwm": duty, "exp(cos(theta))": 1.2660658777520084, "abs(sin(theta))": 2 / np.pi}
    drive = f"(v - ({mean[waveform] * amplitude!r}))" if waveform in mean and amplitude > 20 else "v"
    equations = {}
    for index, name in enumerate(names):
        rate = random_sum(rng, names, 3) + rng.choice(
            [f" - {rng.uniform(0, 1):.2f}*{name}", f" - 0.3*{name}*{name}*{name}"]
        )
        if index == 0 or rng.random() < 0.5:
            rate += f" + g*({random_sum(rng, names, 2)})*{drive}"
        if index == 0 and rng.random() < 0.12:
            rate += f" + sin({name} + {drive}/{amplitude!r})"
        equations[name] = rate
    return System(equations, waveform, omega, repr(amplitude), rng.choice([0, rng.uniform(0, 6.28)]), duty, {"g": 1})


def classify(system, initial, times, tolerance):
    """The true solution, its own uncertainty, and whether the instance is bounded and not chaotic."""
    true = system.solve(initial, times, 2e-14)
    if not np.all(abs(true) < 1e4):
        return true, np.inf, False
    uncertainty = relative_error(system.solve(initial, times, 3e-13), true)
    growth = relative_error(system.solve(np.array(initial) + 1e-9, times, 3e-13), true) / 1e-9
    return true, uncertainty, growth < 1e3 and uncertainty < tolerance


def stays_small(system, initial, time):
    for strength in (-0.5, 1.5):
        system.parameters["g"] = strength
        if not np.all(abs(system.solve(initial, np.linspace(time["start"], time["end"], 37), 1e-8)) < 100):
            return False
    return True


def random_case(rng, method, most_omega):
    system = random_system(rng, most_omega)
    tolerance = rng.choice([1e-4, 1e-6, 1e-8, 1e-8, 1e-8, 1e-10])
    start = rng.choice([0, 0, rng.uniform(-2, 5)])
    time = {
        "start": start,
        "end": start + rng.choice([1, 2, 5] if system.omega > 1e3 else [1, 5, 10, 20]),
        "outputs": rng.choice([2, 7, 21, 101]),
    }
    initial = [round(rng.uniform(-1.5, 1.5), 3) for _ in system.equations]
    content = system.config(initial, time)
    # In a large sweep the planner tunes on a pilot, and most instances are not in it.
    count = 1200 if rng.random() < 0.25 and system.omega < 300 or rng.random() < 0.1 else INSTANCES
    count *= 8 if count > INSTANCES and system.omega < 100 else 1  # enough for the instances to share their steps
    if count > INSTANCES and not stays_small(system, initial, time):
        count = INSTANCES  # a runaway instance takes a second to be given up, which is too slow for thousands
    content["parameters"]["g"] = {"from": -0.5, "to": 1.5, "count": count}
    content["method"] = {"name": method, "tolerance": tolerance}
    return system, content


def trial(seed, counts, method="auto", most_omega=1e4):
    """Adds to the counts, and returns descriptions of what went wrong."""
    rng = random.Random(seed)
    system, content = random_case(rng, method, most_omega)
    initial, tolerance = list(content["initial"].values()), content["method"]["tolerance"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.yaml").write_text(json.dumps(content))
        done = subprocess.run(
            [OSCSWEEP, "run", "case.yaml", "--threads", "1"], cwd=folder, capture_output=True, text=True
        )
        if done.returncode == 2 and method != "auto":
            return []
        if done.returncode not in (0, 3):
            return [f"seed {seed}: exit {done.returncode}: {done.stderr}"]
        result = load(Path(folder, "case.h5"))
    complaints = []
    for index in rng.sample(range(len(result["g"])), INSTANCES):
        system.parameters["g"] = result["g"][index]
        true, uncertainty, tame = classify(system, initial, result["t"], tolerance)
        status = result["status"][index]
        error = relative_error(np.array([result[name][index] for name in system.equations]), true)
        wrong = status == 0 and uncertainty < np.inf and not error <= 10 * tolerance + 3 * uncertainty
        outcome = {
            "instances": 1,
            "bounded and not chaotic": tame,
            "of those, status 0": tame and status == 0,
            "status 0, over 10 times the tolerance": wrong,
            "status 0, over the tolerance": tame and status == 0 and error > tolerance + uncertainty,
            f"by method {result['method'][index]}": 1,
        }
        counts.update({name: int(holds) for name, holds in outcome.items()})
        if (
            wrong
            or (tame and status != 0 and method == "auto")
            or (tame and status == 0 and error > 2 * tolerance + uncertainty)
        ):
            complaints.append(
                f"seed {seed} instance {index}: status {status}, method {result['method'][index]}, error {error:.1e},"
                f" estimate {result['error'][index]:.1e}, tolerance {tolerance}: {json.dumps(content)}"
            )
    return complaints


def main(first, count, method="auto"):
    counts = collections.Counter()
    for seed in range(int(first), int(first) + int(count)):
        for complaint in trial(seed, counts, method):
            print(complaint, flush=True)
    for name, number in sorted(counts.items()):
        print(f"{int(number):7} {name}")


if __name__ == "__main__":
    main(*sys.argv[1:])
