"""Random systems of named kinds, against the independent solver. Run it from the folder tests.

The kind of a seed is kinds[seed % len(kinds)], so `SEED 1 --kinds KIND` repeats one trial.
"""
import argparse
import collections
import concurrent.futures
import functools
import json
import random
import re
import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from support.hybrid_case import HybridCase
from support.hybrid_values import hybrid_truth_of
from support.product import OSCSWEEP, load
from support.random_kinds import KINDS, random_case
from support.reference import build_folder
from support.true_values import distance, truth_of

METHODS = {1: "integral", 2: "averaged", 3: "stroboscopic", 4: "direct", 8: "implicit", 9: "floquet", 10: "envelope"}
COLUMNS = ["systems", "refused", "timeouts", "instances", "unbounded", "skipped", "tame", "solved", "wrong"]
LEGEND = """refused: systems with no result. unbounded: instances that run away, or that the reference cannot follow.
skipped: near a tangency. tame: bounded and not chaotic.
solved: tame, with status 0 or 3. wrong: any with status 0 or 3 and a value off by over 10 times the tolerance.
By method: instances/wrong. shared: direct, where the plan is the same steps for all."""


def run_product(content, timeout):
    """The finished process, its datasets if it wrote any, and whether it planned to share steps."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.yaml").write_text(json.dumps(content))
        command, path = [OSCSWEEP, "run", "case.yaml", "--threads", "1"], Path(folder, "case.h5")
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=timeout)
        if done.returncode not in (0, 3):
            return done, None, False
        with h5py.File(path) as file:
            return done, load(path), "with the same" in str(file.attrs["plan"])


def held_to_floor_one(names, stderr):
    lines = [line for line in stderr.splitlines() if "floor 1" in line]
    return {name for name in names if any(re.search(rf"\b{name}\b", line) for line in lines)}


def faults_of(case, truth, result, index, stderr):
    """Describes each dataset of a successful instance that breaks the promise."""
    loose, faults = held_to_floor_one(case.names, stderr), []
    # What is computed from a small state means nothing once that has the floor 1.
    is_blurred = any(case.system.units.get(name, 1) < 1 for name in loose)
    if is_blurred and case.stop:
        return []
    for name, true in truth.values.items():
        if is_blurred and name not in case.names:
            continue
        got, is_count = result[name][index], bool({"crossings", "count"} & set(case.summaries.get(name, {})))
        error = distance(got, true, 1 if name in loose else truth.floors[name])
        if error > (0 if is_count else 10 * case.tolerance) + 3 * truth.doubts[name]:
            faults.append(f"{name} is {got:.12g} for {true:.12g}" if true.ndim == 0 else f"{name} off by {error:.1e}")
    if "stop_time" in truth.values and (result["status"][index] == 3) == np.isnan(result["stop_time"][index]):
        faults.append("status and stop_time disagree")
    return faults


def instances_to_judge(case, result, rng):
    """Two at random; the last, for which levels were placed; and the one that is least like its neighbours."""
    chosen = {*rng.sample(range(case.count - 1), 2), case.count - 1}
    if case.count > 8:
        values = np.hstack([result[name] / unit for name, unit in zip(case.names, case.system.unit_sizes())])
        with np.errstate(all="ignore"):
            kinks = np.nan_to_num(abs(np.diff(values, 6, axis=0)) / (1 + abs(values[3:-3])))
        chosen.add(3 + int(kinks.max(axis=1).argmax()))
    return sorted(chosen)


def trial(seed, kind, method="auto", timeout=20):
    """Returns counts, and a line for each thing that went wrong."""
    case = random_case(kind, seed)
    content, counts, complaints = case.config(method), collections.Counter(systems=1), []

    def complain(what):
        complaints.append(f"seed {seed} kind {kind}: {what}: {json.dumps(content)}")

    try:
        done, result, shares_steps = run_product(content, timeout)
    except subprocess.TimeoutExpired:
        counts["timeouts"] += 1
        complain(f"TIMEOUT after {timeout} s")
        return counts, complaints
    if result is None:
        counts["refused"] += 1
        if done.returncode != 2 or method == "auto":
            complain(f"EXIT {done.returncode}, {' '.join(done.stderr.split())[:200]}")
        return counts, complaints
    find_truth = hybrid_truth_of if isinstance(case, HybridCase) else truth_of
    for index in instances_to_judge(case, result, random.Random(seed)):
        truth, status = find_truth(case, result["g"][index], result["t"]), result["status"][index]
        used = METHODS.get(result["method"][index], "other")
        used = "shared" if used == "direct" and shares_steps else used
        counts.update(["instances", used])
        if truth is None:
            counts["unbounded"] += 1
            continue
        if truth.is_tangent:
            counts["skipped"] += 1
            continue
        succeeded = status in (0, 3)
        faults = faults_of(case, truth, result, index, done.stderr) if succeeded else []
        counts.update(["tame"] * truth.is_tame + ["solved"] * (truth.is_tame and succeeded))
        counts[f"solved {used}"] += truth.is_tame and succeeded
        counts.update(["wrong", f"wrong {used}"] * bool(faults))
        if faults or (truth.is_tame and not succeeded and method == "auto"):
            complain(
                f"{'WRONG ' + ', '.join(faults) if faults else 'UNSOLVED'}; instance {index}, status {status}, {used},"
                f" estimate {result['error'][index]:.1e}, reference within {max(truth.doubts.values()):.0e}"
            )
    return counts, complaints


def timed_trial(seed, kinds, method, timeout):
    kind, began = kinds[seed % len(kinds)], time.monotonic()
    counts, complaints = trial(seed, kind, method, timeout)
    counts["seconds"] = time.monotonic() - began
    return kind, counts, complaints


def print_table(by_kind):
    total = sum(by_kind.values(), collections.Counter())
    methods = [name for name in (*METHODS.values(), "shared", "other") if total[name]]
    rows = [["kind", *COLUMNS, *methods, "seconds"]]
    for kind, counts in {**by_kind, "all": total}.items():
        by_method = [f"{counts[name]}/{counts['wrong ' + name]}" for name in methods]
        rows.append([kind, *(str(counts[name]) for name in COLUMNS), *by_method, f"{counts['seconds']:.0f}"])
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print(row[0].ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(row[1:], widths[1:])), sep="  ")
    print(LEGEND)


def main():
    parser = argparse.ArgumentParser(prog="python3 -m support.random_trials", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int)
    parser.add_argument("method", nargs="?", default="auto")
    parser.add_argument("--kinds", default=",".join(KINDS), help="some of %(default)s")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    parser.add_argument("--timeout", type=float, default=20, help="seconds for each run of oscsweep")
    options = parser.parse_args()
    kinds = options.kinds.split(",")
    if not set(kinds) <= set(KINDS):
        parser.error(f"the kinds are {', '.join(KINDS)}")
    by_kind = {kind: collections.Counter() for kind in kinds}
    work = functools.partial(timed_trial, kinds=kinds, method=options.method, timeout=options.timeout)
    build_folder()  # once, for all the processes
    with concurrent.futures.ProcessPoolExecutor(options.jobs) as pool:
        for kind, counts, complaints in pool.map(work, range(options.first, options.first + options.count)):
            by_kind[kind].update(counts)
            for complaint in complaints:
                print(complaint, flush=True)
    print_table(by_kind)


if __name__ == "__main__":
    main()
