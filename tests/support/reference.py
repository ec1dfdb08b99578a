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
MOST_STATES, MOST_ROWS, MOST_NAMED = 16, 96, 8


class COscillator(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_double) for name in ("omega", "position")),
        ("edges", ctypes.c_void_p),
        ("pieces", ctypes.c_int),
    ]


class CProblem(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_double) for name in ("omega", "position", "tolerance", "stride", "longest_step")),
        *((name, ctypes.c_void_p) for name in ("parameters", "edges", "floors", "bounds", "is_staircase", "named")),
        *((name, ctypes.c_int) for name in ("states", "pieces", "switches", "features", "watches", "most_steps")),
        ("named_count", ctypes.c_int),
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


def drive_in_c(waveform: str, amplitude: str) -> str:
    plain = Translator(holds_sides=False)
    return f"{plain(amplitude)} * {WAVEFORMS[waveform][0] if waveform in WAVEFORMS else plain(waveform)}"


def edges_of(waveform: str, duty: float) -> Any:
    # Any other waveform is an expression whose corners, if it has any, lie at quarter periods.
    places = WAVEFORMS.get(waveform, ("", [0, 0.25, 0.5, 0.75, 1]))[1]
    return np.array([duty if place is None else place for place in places], dtype=float)


def position_at(time: float, omega: float, phase: float) -> float:
    """In cycles, from 0 to 1."""
    return float((Fraction(omega) * Fraction(time) + Fraction(phase)) / TURN % 1)


@dataclass
class Oscillator:
    """An entry of `oscillators`. Unlike a config's, its waveform may use t as well as theta."""

    waveform: str
    omega: float | str  # may use parameters, and the omega of those before it
    amplitude: str = "1"
    phase: float = 0.0
    duty: float = 0.5

    def config(self) -> dict[str, Any]:
        waveform = {"samples": str(SAMPLES_FILE)} if self.waveform == "samples" else self.waveform
        entry = {"waveform": waveform, "omega": self.omega, "amplitude": self.amplitude, "phase": self.phase}
        return {**entry, "duty": self.duty} if self.waveform in ("square", "pwm") else entry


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
    # Expressions may use NAME, NAME_omega and NAME_theta. With these, a config has no v: its waveform is "none".
    oscillators: dict[str, Oscillator] = field(default_factory=dict)

    def named_omegas(self) -> list[float]:
        known = dict(self.parameters)
        for name, oscillator in self.oscillators.items():
            known[f"{name}_omega"] = float(eval(str(oscillator.omega), {}, known))
        return [known[f"{name}_omega"] for name in self.oscillators]

    def position(self, time: float) -> float:
        return position_at(time, self.omega, self.phase)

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
        if len(rates) > MOST_STATES or len(rows) > MOST_ROWS or len(self.oscillators) > MOST_NAMED:
            raise ValueError("too large for the reference solver")
        drive, places = drive_in_c(self.waveform, self.amplitude), edges_of(self.waveform, self.duty)
        drives = {name: drive_in_c(each.waveform, each.amplitude) for name, each in self.oscillators.items()}
        library = compiled(c_source(drive, drives, list(self.parameters), list(self.equations), rates, rows))
        edges = [edges_of(each.waveform, each.duty) for each in self.oscillators.values()]
        named = (COscillator * len(edges))(
            *(COscillator(omega, 0, address(own), len(own) - 1) for omega, own in zip(self.named_omegas(), edges))
        )
        phases = [each.phase for each in self.oscillators.values()]
        lists = [
            np.array(values, dtype=float)
            for values in (
                list(self.parameters.values()),
                places,
                self.unit_sizes() if floors is None else floors,
                1e8 * self.unit_sizes(),
                [is_staircase for _, is_staircase in translate.switches],
            )
        ]
        problem = CProblem(
            *(self.omega, 0, tolerance, stride, self.longest_step),
            *map(address, lists),
            ctypes.addressof(named),
            *(len(rates), len(places) - 1, len(translate.switches), len(self.features), len(watches), most_steps),
            len(named),
        )
        problem.lists = lists, edges  # keeps what it points to alive

        def follow(initial: Any, times: Any) -> Trace:
            start, when = np.array(initial, dtype=float), np.array(times, dtype=float)
            problem.position = self.position(when[0])
            for each, phase in zip(named, phases):
                each.position = position_at(when[0], each.omega, phase)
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
        oscillator = Oscillator(self.waveform, self.omega, self.amplitude, self.phase, self.duty).config()
        named = {name: each.config() for name, each in self.oscillators.items()}
        return {
            **({} if self.waveform == "none" else {"oscillator": oscillator}),
            **({"oscillators": named} if named else {}),
            "equations": {name + "'": rate for name, rate in self.equations.items()},
            "parameters": dict(self.parameters),
            "initial": dict(zip(self.equations, initial)),
            "time": time,
        }


def relative_error(got: Any, true: Any) -> float:
    return float(np.max(abs(got - true) / (1 + abs(true))))
