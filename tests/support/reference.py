"""True solutions of real first-order systems, from a solver that shares nothing with oscsweep."""
from __future__ import annotations

import ctypes
import functools
import re
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

# Each waveform as C in theta and piece, with the edges of its smooth pieces in cycles. None stands for the duty.
WAVEFORMS: dict[str, tuple[str, list[float | None]]] = {
    "cos": ("cos(theta)", [0, 0.25, 0.75, 1]),
    "sin": ("sin(theta)", [0, 0.5, 1]),
    "square": ("(piece ? -1 : 1)", [0, None, 1]),
    "pwm": ("(piece ? 0 : 1)", [0, None, 1]),
    "sawtooth": ("(theta/pi - 1)", [0, 1]),
    "triangle": ("(piece ? 3 - 2*theta/pi : 2*theta/pi - 1)", [0, 0.5, 1]),
    "sign(sin(theta))": ("(piece ? -1 : 1)", [0, 0.5, 1]),
}
PREAMBLE = """#include <math.h>
#define pi M_PI
#define abs fabs
#define min fmin
#define max fmax
#define sign(x) (((x) > 0) - ((x) < 0))
"""


class CProblem(ctypes.Structure):
    _fields_ = [
        ("omega", ctypes.c_double),
        ("phase", ctypes.c_double),
        ("tolerance", ctypes.c_double),
        ("parameters", ctypes.c_void_p),
        ("edges", ctypes.c_void_p),
        ("states", ctypes.c_int),
        ("pieces", ctypes.c_int),
    ]


@functools.lru_cache(maxsize=None)
def build_folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    source = Path(__file__).with_name("reference_solver.c")
    subprocess.run(["cc", "-O2", "-fPIC", "-c", str(source), "-o", f"{folder.name}/solver.o"], check=True)
    return folder


@functools.lru_cache(maxsize=64)
def compiled(source: str) -> ctypes.CDLL:
    folder = build_folder().name
    with tempfile.NamedTemporaryFile(dir=folder, suffix=".so") as library:
        subprocess.run(
            ["cc", "-O2", "-fPIC", "-shared", "-o", library.name, f"{folder}/solver.o", "-xc", "-", "-lm"],
            input=source,
            text=True,
            check=True,
        )
        return ctypes.CDLL(library.name)


def as_c(expression: str) -> str:
    """For expressions without powers. Whole numbers become doubles, so that 1/3 is a third."""
    return re.sub(r"(?<![\w.])(?<!\de[-+])(\d+)(?![\w.])", r"\1.0", expression)


@dataclass
class System:
    """Its expressions are valid both in a config and in C."""

    equations: dict[str, str]
    waveform: str = "cos"
    omega: float = 1.0
    amplitude: str = "1"
    phase: float = 0.0
    duty: float = 0.5
    parameters: dict[str, float] = field(default_factory=dict)

    def source(self) -> str:
        # Any other waveform is an expression whose corners, if it has any, lie at quarter periods.
        wave = WAVEFORMS[self.waveform][0] if self.waveform in WAVEFORMS else as_c(self.waveform)
        lines = [f"double {name} = osw_p[{i}];" for i, name in enumerate(self.parameters)]
        lines += [f"double {name} = osw_u[{i}];" for i, name in enumerate(self.equations)]
        lines += [f"double v = ({as_c(self.amplitude)}) * ({wave});"]
        lines += [f"osw_rates[{i}] = {as_c(rate)};" for i, rate in enumerate(self.equations.values())]
        return (
            PREAMBLE + "void reference_rates(double t, double theta, int piece, double omega, const double *osw_p,"
            " const double *osw_u, double *osw_rates) {\n" + "\n".join(lines) + "\n}\n"
        )

    def solve(self, initial: Any, times: Any, tolerance: float = 1e-14) -> Any:
        """By state and time; NaN from where the solution passes 1e8 or cannot be followed."""
        places = WAVEFORMS.get(self.waveform, ("", [0, 0.25, 0.5, 0.75, 1]))[1]
        arrays = [
            np.array(values, dtype=float)
            for values in (
                [*self.parameters.values(), 0],
                [self.duty if place is None else place for place in places],
                initial,
                times,
            )
        ]
        out = np.full((len(times), len(self.equations)), np.nan)
        parameters, edges, start, when, result = (ctypes.c_void_p(array.ctypes.data) for array in (*arrays, out))
        problem = CProblem(self.omega, self.phase, tolerance, parameters, edges, len(self.equations), len(places) - 1)
        compiled(self.source()).reference_solve(ctypes.byref(problem), start, when, len(times), result)
        return out.T

    def config(self, initial: Any, time: dict[str, Any]) -> dict[str, Any]:
        oscillator = {"waveform": self.waveform, "omega": self.omega, "amplitude": self.amplitude, "phase": self.phase}
        if self.waveform in ("square", "pwm"):
            oscillator["duty"] = self.duty
        return {
            "oscillator": oscillator,
            "equations": {name + "'": rate for name, rate in self.equations.items()},
            "parameters": dict(self.parameters),
            "initial": dict(zip(self.equations, initial)),
            "time": time,
        }


def relative_error(got: Any, true: Any) -> float:
    return float(np.max(abs(got - true) / (1 + abs(true))))
