"""The benchmark's problems, and how oscsweep and its peers are timed."""
from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.reference import System, relative_error  # noqa: E402

BUILD = Path(os.environ.get("OSCSWEEP_BUILD", ROOT / "build-bench")).resolve()
OSCSWEEP = str(BUILD / "oscsweep")
SCRATCH = tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)
RESULT = Path(SCRATCH.name, "result.h5")
REPEATS = 3
CHECKED_INSTANCES = 12

Config = dict[str, Any]


def sweep(low: float, high: float, count: int) -> dict[str, float]:
    return {"from": low, "to": high, "count": count}


@dataclass(frozen=True)
class Problem:
    """A sweep over one parameter and x(0), up to t = 10."""

    name: str
    equations: tuple[tuple[str, str], ...]
    parameter: str
    parameter_range: tuple[float, float]
    x_range: tuple[float, float]
    amplitude: str = "1"
    waveform: str = "cos"

    def system(self, omega: float, value: float) -> System:
        return System(dict(self.equations), self.waveform, omega, self.amplitude, parameters={self.parameter: value})

    def initial(self, x: Any) -> list[Any]:
        return [x, 0][: len(self.equations)]

    def config(self, omega: float, side: int, **more: Any) -> Config:
        config = self.system(omega, 0).config(self.initial(sweep(*self.x_range, side)), {"end": 10, "outputs": 101})
        return {**config, "parameters": {self.parameter: sweep(*self.parameter_range, side)}, **more}


VAN_DER_POL = Problem("van-der-pol", (("x", "y"), ("y", "(0.5 + mu*v)*(1 - x*x)*y - x")), "mu", (0, 10), (0.5, 2))
KAPITZA = Problem("kapitza", (("x", "y"), ("y", "-0.1*y + (1 + k*v)*sin(x)")), "k", (2, 4), (0.05, 0.5), "omega")
JOSEPHSON = Problem("josephson", (("x", "0.3 - sin(x) + A*v"),), "A", (1, 8), (0, 1), "omega")
PROBE = "(x + 0.2*v)"
NOT_AFFINE = Problem(
    "not-affine",
    (("x", f"-gain*v*{PROBE}*{PROBE}*({PROBE}*{PROBE} + {PROBE} - 2)"),),
    "gain",
    (3, 5),
    (-0.5, 0.3),
    waveform="sin",
)


def write_config(config: Config) -> str:
    path = Path(SCRATCH.name, "case.json")
    path.write_text(json.dumps(config))
    return str(path)


def start(config_path: str, *arguments: str, **environment: str) -> subprocess.Popen[bytes]:
    RESULT.unlink(missing_ok=True)
    return subprocess.Popen(
        [OSCSWEEP, "run", config_path, "-o", str(RESULT), "--quiet", *arguments], env={**os.environ, **environment}
    )


def run_once(config: Config, *arguments: str, threads: int = 1, **environment: str) -> float:
    path = write_config(config)
    RESULT.unlink(missing_ok=True)
    started = time.perf_counter()
    if start(path, "--threads", str(threads), *arguments, **environment).wait():
        raise subprocess.CalledProcessError(1, OSCSWEEP)
    return time.perf_counter() - started


def run(config: Config, *arguments: str, threads: int = 1, **environment: str) -> float:
    """Seconds for the whole process: the best of a few runs, of which the first fills the kernel cache."""
    first = run_once(config, *arguments, threads=threads, **environment)
    return min(
        first,
        *(run_once(config, *arguments, threads=threads, **environment) for _ in range(REPEATS if first < 10 else 1)),
    )


def check_seconds(config: Config) -> float:
    """To read a config and plan its run."""
    command = [OSCSWEEP, "check", write_config(config), "--threads", "1"]
    started = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def failures() -> int:
    with h5py.File(RESULT) as file:
        return int(np.count_nonzero(file["status"][()]))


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


def cpu_seconds(config: Config, repeats: int = REPEATS, **environment: str) -> float:
    """For the whole process on one thread: the best of a few runs, of which the first fills the kernel cache."""
    command = [OSCSWEEP, "run", write_config(config), "-o", str(RESULT), "--quiet", "--threads", "1"]
    times = []
    for _ in range(repeats + 1):
        RESULT.unlink(missing_ok=True)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        # The warnings are dropped, since the tables count the failures.
        subprocess.run(command, stderr=subprocess.DEVNULL, check=True, env={**os.environ, **environment})
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times)


def peak_megabytes(config: Config, threads: int = 2) -> float:
    path = write_config(config)
    RESULT.unlink(missing_ok=True)
    command = [
        "/usr/bin/time",
        "-f",
        "%M",
        OSCSWEEP,
        "run",
        path,
        "-o",
        str(RESULT),
        "--quiet",
        "--threads",
        str(threads),
    ]
    return int(subprocess.run(command, stderr=subprocess.PIPE, check=True).stderr.split()[-1]) / 1000


def peer(name: str, *arguments: object) -> Any:
    output = subprocess.run(
        [str(BUILD / "bench" / f"bench_{name}"), *map(str, arguments)], capture_output=True, check=True
    )
    return np.array(output.stdout.split(), dtype=float)


@dataclass
class Sample:
    """Some instances of the last result, with their true trajectories."""

    instances: list[tuple[float, float]]
    true: Any
    error: float
    failed: int


def check_result(problem: Problem, omega: float, count: int = CHECKED_INSTANCES) -> Sample:
    """Evenly spread instances, and the one with the largest error estimate."""
    with h5py.File(RESULT) as file:
        side = file["status"].shape[0]
        places = [(int((i + 0.5) / count * side), int((0.618 * i % 1) * side)) for i in range(count)]
        places.append(divmod(int(np.argmax(file["error"][()])), side))
        instances = [(file[problem.parameter][i], file["x_0"][j]) for i, j in places]
        got = np.array([[file[name][place] for name, _ in problem.equations] for place in places])
        true = np.array(
            [problem.system(omega, value).solve(problem.initial(x), file["t"][()]) for value, x in instances]
        )
        return Sample(
            instances[:count], true[:count], relative_error(got, true), int(np.count_nonzero(file["status"][()]))
        )


def rk8pd(problem: Problem, omega: float, sample: Sample, tolerance: float) -> tuple[float, float]:
    """Seconds a trajectory, and the true error."""
    instances = np.ravel([[omega, value, *problem.initial(x)] for value, x in sample.instances])
    runs = [peer("gsl", problem.name, 10, tolerance, *instances) for _ in range(REPEATS if omega < 1e5 else 1)]
    got = runs[0][:-2].reshape(len(sample.instances), -1, 2).transpose(0, 2, 1)
    return min(numbers[-1] for numbers in runs) / len(sample.instances), relative_error(got, sample.true)


def matched_rk8pd(problem: Problem, omega: float, sample: Sample, error: float = 1e-8) -> tuple[float, float, float]:
    """At the loosest tolerance that meets the error, or else the one that comes closest: seconds, error, tolerance."""
    tried = []
    for exponent in range(7, 13):
        tried.append((*rk8pd(problem, omega, sample, 10.0**-exponent), 10.0**-exponent))
        if tried[-1][1] <= error:
            break
    return min(tried, key=lambda outcome: outcome[1])


def show(heading: str, columns: list[str], rows: list[list[object]]) -> None:
    print(f"\n### {heading}\n")
    lines: list[Sequence[object]] = [columns, ["---"] * len(columns), *rows]
    for cells in lines:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def microseconds(seconds: float) -> str:
    return f"{seconds * 1e6:,.0f}" if seconds >= 1e-4 else f"{seconds * 1e6:.3g}"
