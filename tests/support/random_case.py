"""A random case, and the smooth systems from which its kinds start."""
from dataclasses import dataclass, field

import numpy as np

from support.reference import System

SPIKE = "exp(-((theta - 1)/0.05)^2)*(theta - 1)/0.05"
WAVEFORMS = [
    *["cos"] * 4,
    *["sin", "exp", "square", "pwm", "sawtooth", "triangle", "samples"],
    *["exp(cos(theta))", "cos(theta) + 0.6*sin(2*theta)", "abs(sin(theta))", SPIKE],
]
SHAPES = [
    *["{a}", "{a}", "{a}*{b}", "{a}*{a}", "1", "sin({a})", "cos({a} - {b})", "tanh(3*{a})", "1/(1 + {a}*{a})"],
    *["exp(-{a}*{a})", "sqrt(1 + {a}*{a})", "atan({a})*{b}"],
]
SHAPES_IN_T = ["sin(2*t)", "t*{a}/4", "sin({a})*cos(t)"]
RARER_SHAPES = ["sech({a})", "asinh({a})", "log1p({a}*{a})", "expm1(-{a}*{a})", "ln(2 + sin({a}))"]
LEAST_G, MOST_G = -0.5, 1.5


@dataclass
class Case:
    """The parameter g is swept."""

    system: System
    initial: list
    start: float
    end: float
    outputs: int
    tolerance: float
    drive: str = "0"  # v at amplitude 1
    push: str = "0"  # v, less its mean if it is strong
    count: int = 4
    large_share: float = 0.3  # the chance of a large sweep
    summaries: dict = field(default_factory=dict)
    stop: str = ""
    is_rough: bool = False  # corners or narrow features make an instance dear
    has_fast_rate: bool = False  # of its own, so that it may not be averaged
    has_tiny_phase: bool = False  # the states matter even when far below their largest size

    @property
    def length(self):
        return self.end - self.start

    @property
    def periods(self):
        return 0 if self.system.waveform == "none" else self.length * self.system.omega / (2 * np.pi)

    @property
    def names(self):
        return list(self.system.equations)

    def add_state(self, name, rate, initial=0):
        self.system.equations[name] = rate
        self.initial.append(initial)

    def add_term(self, name, term):
        self.system.equations[name] += f" + {term}"

    def range_of(self, expression):
        """Over the run of the last instance, or from -1 to 1 if that runs away."""
        trace = self.system.trace(self.initial, [self.start, self.end], 1e-9, [expression], most_steps=50_000)
        record = trace.records[0, 1]
        return (float(record["least"]), float(record["most"])) if np.all(abs(trace.values) < 100) else (-1, 1)

    def config(self, method):
        content = self.system.config(self.initial, {"start": self.start, "end": self.end, "outputs": self.outputs})
        content["parameters"]["g"] = {"from": LEAST_G, "to": MOST_G, "count": self.count}
        content["method"] = {"name": method, "tolerance": self.tolerance}
        if self.summaries:
            content["output"] = {"summaries": self.summaries}
        if self.stop:
            content["stop"] = self.stop
        return content


def between(rng, low, high):
    """Uniform in the logarithm, to four digits."""
    return float(f"{low * (high / low) ** rng.random():.4g}")


def signed(rng, most=1.5):
    return round(rng.uniform(-most, most), 3)


def random_sum(rng, names, most, shapes):
    terms = [
        f"{signed(rng)}*({rng.choice(shapes).format(a=rng.choice(names), b=rng.choice(names))})"
        for _ in range(rng.randint(1, most))
    ]
    return " + ".join(terms)


def empty_case(rng, most_periods, undriven=0.15, start=None, strengths=(0, 0.5, 1, 1)):
    """A drive and a time span. The amplitude is omega to the power of a strength."""
    if start is None:
        start = rng.choice([0, 0, round(rng.uniform(-2, 5), 3)])
    tolerance = rng.choice([1e-4, 1e-6, 1e-8, 1e-8, 1e-8, 1e-10])
    length, outputs = rng.choice([1, 5, 10, 20]), rng.choice([2, 7, 21, 101])
    if rng.random() < undriven:
        system = System({}, "none", parameters={"g": MOST_G})
        return Case(system, [], start, start + length, outputs, tolerance)
    if rng.random() < 0.5:  # where averaging matters
        length = rng.choice([0.2, 0.5, 1, 2])
        periods = between(rng, most_periods / 4, most_periods) * rng.choice([1, 1, 1, 10])
    else:
        periods = between(rng, 0.1, min(100, most_periods))
    omega, waveform = 2 * np.pi * periods / length, rng.choice(WAVEFORMS)
    amplitude = max(1, omega) ** (rng.choice(strengths) * rng.choice([1, 1, 1, rng.random()]))
    duty = rng.choice([0.5, round(rng.uniform(0.05, 0.95), 3)])
    system = System({}, waveform, omega, repr(amplitude), rng.choice([0, rng.uniform(0, 6.28)]), duty, {"g": MOST_G})
    if waveform == SPIKE:
        system.features.append("(theta - 1)/0.05")
    # A strong drive with a mean is a stiff equation, not an oscillation, so its mean is taken out again.
    mean = {"square": 2 * duty - 1, "pwm": duty, "exp(cos(theta))": 1.2660658777520084, "abs(sin(theta))": 2 / np.pi}
    v = "re(v)" if waveform == "exp" else "v"
    push = f"({v} - ({mean[waveform] * amplitude!r}))" if mean.get(waveform) and amplitude > 20 else v
    return Case(system, [], start, start + length, outputs, tolerance, f"({v}/{amplitude!r})", push)


def add_smooth_system(rng, case, uses_t=True):
    names = ["x", "y", "z"][: rng.choice([1, 1, 2, 2, 2, 3])]
    shapes = SHAPES + (SHAPES_IN_T if uses_t else []) + (RARER_SHAPES if rng.random() < 0.15 else [])
    for index, name in enumerate(names):
        damping = rng.choice([f"{rng.uniform(0, 1):.2f}*{name}", f"0.3*{name}*{name}*{name}"])
        case.add_state(name, f"{random_sum(rng, names, 3, shapes)} - {damping}", signed(rng))
        if index == 0 or rng.random() < 0.5:
            case.add_term(name, f"g*({random_sum(rng, names, 2, shapes)})*{case.push if case.periods else 1}")
        if index == 0 and case.periods and rng.random() < (0.6 if case.periods > 800 else 0.12):
            case.add_term(name, f"sin({name} + {case.drive})")
    return case


def add_oscillator(rng, case):
    """Bounded, with a ripple in x or in y. A jump in y' at a value of x cannot make it slide."""
    spring, damping = rng.choice(["x", "x", "sin(x)", "x*x*x"]), rng.choice([0, 1, 1]) * between(rng, 0.003, 0.3)
    case.add_state("x", "y", rng.choice([-1, 1]) * between(rng, 0.5, 1.5))
    case.add_state("y", f"-{between(rng, 1, 10)}*{spring} - {damping}*y", signed(rng, 1))
    case.add_term(rng.choice("xy"), f"{between(rng, 0.1, 0.7)}*g*{case.push if case.periods else 1}")
    return case


def ordinary_case(rng, most_periods, uses_t=True, **options):
    case = empty_case(rng, most_periods, **options)
    return add_smooth_system(rng, case, uses_t) if rng.random() < 0.5 else add_oscillator(rng, case)


def stays_small(case):
    times = [case.start, case.end]
    for case.system.parameters["g"] in (LEAST_G, MOST_G):
        trace = case.system.trace(case.initial, times, 1e-7, most_steps=60_000)
        if np.isnan(trace.values).any() or np.any(trace.peaks.T > 100 * case.system.unit_sizes()):
            return False
    return True


def choose_count(rng, case):
    """In a large sweep the planner tunes on a pilot, most instances are not in it, and they may share their steps."""
    if rng.random() > case.large_share:
        return
    is_huge = case.large_share == 1 or (case.periods > 3 and rng.random() < 0.15)
    work = 3 + case.periods + case.length / case.system.longest_step / 4  # of resolving one instance
    if case.is_rough:
        count = 12_000 / (20 + work)
    elif work < 60:
        count = 1_200_000 / (20 + work) if is_huge else 1200
    elif case.system.omega > 300 and not case.has_fast_rate:
        count = 1200 if case.large_share == 1 or (case.periods < 1000 and rng.random() < 0.5) else 32
    else:
        count = 30_000 / work
    # A runaway instance takes a second to be given up, which is too slow for thousands.
    if count > case.count and stays_small(case):
        case.count = int(count)
