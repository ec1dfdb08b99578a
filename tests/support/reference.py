"""True solutions of real first-order systems, from a solver that shares nothing with oscsweep."""
from __future__ import annotations

import ctypes
import functools
import subprocess
import tempfile
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Callable, NamedTuple, Sequence

import numpy as np

from support.reference_source import Translator, c_source

TURN = Fraction("6.283185307179586476925286766559005768394")
SAMPLES_FILE = Path(__file__).resolve().with_name("measured_period.csv")
SAMPLES = np.loadtxt(SAMPLES_FILE).tolist()
SAMPLES_IN_C = f"(const double[]){{{', '.join(map(repr, SAMPLES + SAMPLES[:1]))}}}"
PAST_SAMPLE = f"(theta*{len(SAMPLES)}/(2*pi) - piece)"

# Each waveform as C in theta and piece, with the edges of its smooth pieces in cycles. None stands for the duty.
WAVEFORMS: dict[str, tuple[str, list[float | None]]] = {
    "none": ("0", [0, 1]),  # no oscillator
    "cos": ("cos(theta)", [0, 1]),
    "sin": ("sin(theta)", [0, 1]),
    "exp": ("cos(theta)", [0, 1]),  # to be used only as re(v)
    "square": ("(piece ? -1 : 1)", [0, None, 1]),
    "pwm": ("(piece ? 0 : 1)", [0, None, 1]),
    "sawtooth": ("(theta/pi - 1)", [0, 1]),
    "triangle": ("(piece ? 3 - 2*theta/pi : 2*theta/pi - 1)", [0, 0.5, 1]),
    "sign(sin(theta))": ("(piece ? -1 : 1)", [0, 0.5, 1]),
    "samples": (
        f"({SAMPLES_IN_C}[piece]*(1 - {PAST_SAMPLE}) + {SAMPLES_IN_C}[piece + 1]*{PAST_SAMPLE})",
        [i / len(SAMPLES) for i in range(len(SAMPLES) + 1)],
    ),
}
RECORD = np.dtype([(name, float) for name in ("integral", "least", "most", "rises", "first_positive", "last")])
MOST_STATES, MOST_ROWS = 16, 96


class CProblem(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_double) for name in ("omega", "position", "tolerance", "stride", "longest_step")),
        *((name, ctypes.c_void_p) for name in ("parameters", "edges", "floors", "bounds", "is_staircase")),
        *((name, ctypes.c_int) for name in ("states", "pieces", "switches", "features", "watches", "most_steps")),
    ]


class Trace(NamedTuple):
    """Peaks and records are of the stretch that ends at each time."""

    values: Any  # by state and time; NaN from where the solution passes 1e8 times its unit or cannot be followed
    peaks: Any  # the largest size, by state and time
    records: Any  # a RECORD by watched expression and time


@functools.lru_cache(maxsize=None)
def build_folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    source = Path(__file__).with_name("reference_solver.c")
    subprocess.run(["cc", "-O3", "-march=native", "-fPIC", "-c", source, "-o", f"{folder.name}/solver.o"], check=True)
    return folder


@functools.lru_cache(maxsize=64)
def compiled(source: str) -> ctypes.CDLL:
    folder = build_folder().name
    with tempfile.NamedTemporaryFile(dir=folder, suffix=".so") as library:
        command = ["cc", "-O1", "-fno-math-errno", "-fPIC", "-shared", "-o", library.name, f"{folder}/solver.o"]
        subprocess.run([*command, "-xc", "-", "-lm"], input=source, text=True, check=True)
        return ctypes.CDLL(library.name)


def address(array: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


@dataclass
class System:
    """Its expressions are those of a config. The solver lands on all their corners, but cannot slide along one."""

    equations: dict[str, str]
    waveform: str = "cos"
    omega: float = 1.0
    amplitude: str = "1"
    phase: float = 0.0
    duty: float = 0.5
    parameters: dict[str, float] = field(default_factory=dict)
    # For each narrow smooth thing, the signed distance from it in units of its width. These may use theta.
    features: list[str] = field(default_factory=list)
    longest_step: float = 0.5
    units: dict[str, float] = field(default_factory=dict)  # of the states that are not of order 1

    def drive_in_c(self) -> str:
        # Any other waveform is an expression whose corners, if it has any, lie at quarter periods.
        plain = Translator(holds_sides=False)
        wave = WAVEFORMS[self.waveform][0] if self.waveform in WAVEFORMS else plain(self.waveform)
        return f"{plain(self.amplitude)} * {wave}"

    def position(self, time: float) -> float:
        """In cycles, from 0 to 1."""
        return float((Fraction(self.omega) * Fraction(time) + Fraction(self.phase)) / TURN % 1)

    def unit_sizes(self) -> Any:
        return np.array([self.units.get(name, 1.0) for name in self.equations])

    def trace(
        self,
        initial: Any,
        times: Any,
        tolerance: float = 1e-14,
        watches: Sequence[str] = (),
        floors: Any = None,
        stride: float = 1.0,
        most_steps: int = 40_000_000,
    ) -> Trace:
        """A step's error is held to tolerance * (floor + |u|). The stride scales every bound on its length."""
        return self.tracer(tolerance, watches, floors, stride, most_steps)(initial, times)

    def tracer(
        self, tolerance: float, watches: Sequence[str], floors: Any, stride: float, most_steps: int
    ) -> Callable[[Any, Any], Trace]:
        """`trace` as a function of the initial values and the times, which is cheap to call again."""
        translate = Translator()
        rates = [translate(rate) for rate in self.equations.values()]
        rows = [translate(row) for row in (*self.features, *watches)]
        rows = [argument for argument, _ in translate.switches] + rows
        if len(rates) > MOST_STATES or len(rows) > MOST_ROWS:
            raise ValueError("too large for the reference solver")
        library = compiled(c_source(self.drive_in_c(), list(self.parameters), list(self.equations), rates, rows))
        places = WAVEFORMS.get(self.waveform, ("", [0, 0.25, 0.5, 0.75, 1]))[1]
        lists = [
            np.array(values, dtype=float)
            for values in (
                list(self.parameters.values()),
                [self.duty if place is None else place for place in places],
                self.unit_sizes() if floors is None else floors,
                1e8 * self.unit_sizes(),
                [is_staircase for _, is_staircase in translate.switches],
            )
        ]
        problem = CProblem(
            *(self.omega, 0, tolerance, stride, self.longest_step),
            *map(address, lists),
            *(len(rates), len(places) - 1, len(translate.switches), len(self.features), len(watches), most_steps),
        )
        problem.lists = lists  # keeps what it points to alive

        def follow(initial: Any, times: Any) -> Trace:
            start, when = np.array(initial, dtype=float), np.array(times, dtype=float)
            problem.position = self.position(when[0])
            values, peaks = np.full((len(when), len(rates)), np.nan), np.zeros((len(when), len(rates)))
            records = np.full((len(when), len(watches)), np.nan, RECORD)
            peaks[0] = abs(start)
            results = map(address, (values, peaks, records))
            library.reference_solve(ctypes.byref(problem), address(start), address(when), len(when), *results)
            return Trace(values.T, peaks.T, records.T)

        return follow

    def solve(self, initial: Any, times: Any, tolerance: float = 1e-14) -> Any:
        return self.trace(initial, times, tolerance).values

    def config(self, initial: Any, time: dict[str, Any]) -> dict[str, Any]:
        waveform = {"samples": str(SAMPLES_FILE)} if self.waveform == "samples" else self.waveform
        oscillator = {"waveform": waveform, "omega": self.omega, "amplitude": self.amplitude, "phase": self.phase}
        if self.waveform in ("square", "pwm"):
            oscillator["duty"] = self.duty
        return {
            **({} if self.waveform == "none" else {"oscillator": oscillator}),
            "equations": {name + "'": rate for name, rate in self.equations.items()},
            "parameters": dict(self.parameters),
            "initial": dict(zip(self.equations, initial)),
            "time": time,
        }


def relative_error(got: Any, true: Any) -> float:
    return float(np.max(abs(got - true) / (1 + abs(true))))
