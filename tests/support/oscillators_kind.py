"""Random systems under two to four tones, which are declared as oscillators or typed in t."""
from __future__ import annotations

import random
import re
from dataclasses import dataclass, field

import numpy as np

from support.random_case import LEAST_G, MOST_G, SHAPES, SHAPES_IN_T, Case, between, random_sum, signed
from support.reference import Oscillator, System

NAMES = ["one", "two", "three", "four"]
RATIOS = [(2, 1), (3, 1), (1, 2), (1, 3), (3, 2), (2, 3), (4, 3), (5, 3), (5, 4), (7, 5)]
CORNERED = ["square", "triangle", "sawtooth", "pwm"]


@dataclass
class Tone:
    """Its attributes but the last are expressions. The first two are in the reference solver's names."""

    real: str  # at amplitude 1
    imaginary: str
    whole: str  # as the config has it, at amplitude 1; complex for exp
    amplitude: float

    @property
    def push(self):
        return f"{self.amplitude!r}*{self.real}"


@dataclass
class TonesCase(Case):
    """The reference solver has an oscillator for each real part of each tone, however the config writes it."""

    declared: dict = field(default_factory=dict)
    spellings: dict = field(default_factory=dict)  # of the reference solver's names in the config
    defines: bool = False  # the spellings are definitions, and not written out in the equations
    complex_rate: str = ""  # of x + iy, which is then the config's only state

    @property
    def periods(self):
        return self.length * self.system.omega / (2 * np.pi)

    def spell(self, expression):
        return expression if self.defines else re.sub(r"\w+", lambda m: self.spellings.get(m[0], m[0]), expression)

    def config(self, method):
        content = super().config(method)
        del content["oscillators"]
        content["definitions"] = dict(self.spellings) if self.defines else {}
        content["equations"] = {name: self.spell(rate) for name, rate in content["equations"].items()}
        output = content.setdefault("output", {})
        if self.summaries:
            output["summaries"] = {
                name: {operation: self.spell(f) for operation, f in summary.items()}
                for name, summary in self.summaries.items()
            }
        if self.complex_rate:
            content["equations"] = {"u'": self.complex_rate}
            content["initial"] = {"u": "{} + {}*1i".format(*self.initial)}
            content["definitions"].update(x="re(u)", y="im(u)")
            output["save"] = ["x", "y"]
        if self.declared:
            content = {
                **({"oscillator": self.declared["v"]} if "v" in self.declared else {"oscillators": self.declared}),
                **content,
            }
        return {key: value for key, value in content.items() if value}


def detuning(rng: random.Random, omega: float) -> str:
    """None; tiny; like the equation's own rates; between those and omega; or swept through zero."""
    size = rng.choice(
        [between(rng, 1e-9, 1e-3), between(rng, 0.1, 10), between(rng, 0.1, 10), between(rng, 10, omega / 8)]
    )
    form = rng.choice(["", " + {}", " - {}", " + {}*g", f" + {{}}*(g - {MOST_G})", " - {}*(g - 0.51)"])
    return form.format(size)


def next_omega(rng: random.Random, omegas: list[str], first: float, is_simple: bool) -> str:
    relations = ["beat", "beat", "ratio", "ratio"] + ["apart"] * (1 if is_simple else 3) + ["swept"]
    relation = rng.choice(relations + ["combination"] * 3 * (len(omegas) > 1))
    other, (p, q) = rng.choice(omegas), rng.choice(RATIOS)
    if relation == "apart":
        return repr(first * rng.choice([np.sqrt(2), (np.sqrt(5) - 1) / 2, rng.uniform(0.3, 3), rng.uniform(0.03, 0.3)]))
    if relation == "swept":  # widely, through several resonances
        return f"({omegas[0]})*({rng.choice([1, 1.5, 1.0003])} + g/{rng.choice([1, 2, 3])})"
    if relation == "combination":
        return "({}) + ({})".format(*rng.sample(omegas, 2)) + detuning(rng, first / 4)
    if relation == "ratio":
        return f"{p}*({omegas[0]})/{q}" + detuning(rng, first / 4)
    return f"({other})" + detuning(rng, first / 30 + 80)


def draw_omegas(rng: random.Random, count: int, is_simple: bool) -> tuple[list[str], float]:
    """As expressions in g, and the most that any reaches."""
    while True:
        first = between(rng, 400, 2e4) if rng.random() < 0.85 else between(rng, 40, 400)
        omegas = [repr(first) + rng.choice(["", "", "", "", f"*(1 + g/{rng.choice([4, 1000])})"])]
        while len(omegas) < count:
            omegas.append(next_omega(rng, omegas, first, is_simple))
        ends = [eval(omega, {"g": g}) for omega in omegas for g in (LEAST_G, MOST_G)]
        if min(ends) > first / 50:
            return omegas, max(ends)


def typed_angle(rng: random.Random, case: TonesCase, omega: str, phase: float) -> tuple[str, str]:
    """An angle as a user might type it, and the chirp in it."""
    chirps = [f" + {signed(rng, 5) / case.length**2:.4g}*t^2", f" + {signed(rng, 3)}*sin({between(rng, 0.5, 4)}*t)"]
    chirp = rng.choice(chirps) if rng.random() < 0.3 else ""
    forms = [f"({omega})*t + {phase}", f"{phase} + t*({omega})", f"({omega})*(t + {phase}/({omega}))"]
    return rng.choice(forms) + chirp, chirp


def add_tone(rng: random.Random, case: TonesCase, name: str, own: Oscillator, size: float, key: str) -> Tone:
    """It is declared under the key, or typed if that is empty."""
    parts = {"re": "cos", "im": "sin"} if own.waveform == "exp" else {"re": own.waveform}
    if key:
        case.declared[key] = {**own.config(), "amplitude": size}
        whole, chirp = f"({key}/{size!r})", ""
    else:
        angle, chirp = typed_angle(rng, case, str(own.omega), own.phase)
        whole = f"exp(1i*({angle}))" if own.waveform == "exp" else f"{own.waveform}({angle})"
    for part, waveform in parts.items():
        waveform = f"{waveform}(theta{chirp})" if chirp else waveform
        case.system.oscillators[f"{name}_{part}"] = Oscillator(waveform, own.omega, "1", own.phase, own.duty)
        case.spellings[f"{name}_{part}"] = f"{part}({whole})" if own.waveform == "exp" else whole
    # A strong drive with a mean is a stiff equation, not an oscillation, so its mean is taken out again.
    mean = {"square": 2 * own.duty - 1, "pwm": own.duty}.get(own.waveform, 0) * (size > 20)
    real = f"({name}_re - ({mean!r}))" if mean else f"{name}_re"
    return Tone(real, f"{name}_im" if own.waveform == "exp" else "0", whole, size)


def add_tones(
    rng: random.Random, case: TonesCase, omegas: list[str], waveforms: list[str], strength: float
) -> list[Tone]:
    typed_share = rng.choice([0, 0, 0, 0.5, 0.5, 1])
    is_typed = [waveform not in CORNERED and rng.random() < typed_share for waveform in waveforms]
    is_lone = is_typed.count(False) == 1 and rng.random() < 0.7
    tones = []
    for name, omega, waveform, typed in zip(NAMES, omegas, waveforms, is_typed):
        own = Oscillator(waveform, omega, "1", rng.choice([0, round(rng.uniform(0, 6.28), 3)]))
        own.duty = rng.choice([0.5, round(rng.uniform(0.05, 0.95), 3)])
        size = rng.uniform(0.4, 1.4) / np.sqrt(len(omegas)) * eval(omega, {"g": 0}) ** rng.choice([strength] * 3 + [0])
        tones.append(add_tone(rng, case, name, own, float(f"{size:.4g}"), "" if typed else "v" if is_lone else name))
    if "one" in case.declared and rng.random() < 0.5:
        for name in case.declared.keys() - {"one"}:
            case.declared[name]["omega"] = case.declared[name]["omega"].replace(f"({omegas[0]})", "one_omega")
    return tones


def add_slow_part(rng: random.Random, case: TonesCase) -> None:
    names = ["x", "y", "z"][: rng.choice([1, 2, 2, 3])]
    for name in names:
        damping = rng.choice([f"{rng.uniform(0.1, 1):.2f}*{name}", f"0.3*{name}*{name}*{name}"])
        case.add_state(name, f"{random_sum(rng, names, 3, SHAPES + SHAPES_IN_T)} - {damping}", signed(rng))


def shared_field(rng: random.Random, case: TonesCase, tones: list[Tone]) -> None:
    add_slow_part(rng, case)
    total = " + ".join(tone.push for tone in tones)
    for name in rng.sample(case.names, rng.randint(1, len(case.names))):
        case.add_term(name, f"(0.4 + g/4)*({random_sum(rng, case.names, 1, SHAPES + SHAPES_IN_T)})*({total})")


def separate_fields(rng: random.Random, case: TonesCase, tones: list[Tone]) -> None:
    """They do not commute, so a beat between amplitudes of the root of omega leaves a drift of order 1."""
    add_slow_part(rng, case)
    for tone in tones:
        b = random_sum(rng, case.names, 2, SHAPES + SHAPES_IN_T)
        case.add_term(rng.choice(case.names), f"{rng.choice(['g', '0.7', '(1 - g/3)'])}*({b})*{tone.push}")


def pendulum(rng: random.Random, case: TonesCase, tones: list[Tone]) -> None:
    """Forces that depend on the position alone commute, so they may be strong."""
    spring = rng.choice(["sin(x)", "x", "x*x*x"])
    case.add_state("x", "y", signed(rng))
    case.add_state("y", f"-{between(rng, 0.5, 5)}*{spring} - {between(rng, 0.03, 0.5)}*y", signed(rng, 1))
    for tone in tones:
        shape = rng.choice(["sin(x)", "sin(x)", "cos(x)", "x", "1", "tanh(x)"])
        case.add_term("y", f"{rng.choice(['g', '1.2', '(1 + g/2)'])}*{shape}*{tone.push}")


def added(rng: random.Random, case: TonesCase, tones: list[Tone]) -> None:
    """The tones meet only in the slow part's nonlinearity, as carriers do in a nerve."""
    add_slow_part(rng, case)
    case.add_term("x", rng.choice(["g*sin(x)", "-(1 + g)*x*x*x/3"]))
    for tone in tones:
        case.add_term(rng.choice(["x", rng.choice(case.names)]), tone.push)


def linear(rng: random.Random, case: TonesCase, tones: list[Tone]) -> None:
    case.add_state("x", "y", signed(rng))
    case.add_state("y", f"-{between(rng, 0.5, 9)}*x - {between(rng, 0.03, 0.5)}*y", signed(rng, 1))
    for tone in tones:
        case.add_term("y", f"{rng.choice(['g*x', 'x', '(1 + g)'])}*{tone.push}")


def add_mixer(rng: random.Random, case: TonesCase, tones: list[Tone]) -> None:
    a, b, c = (tone.real for tone in (*rng.sample(tones, 2), rng.choice(tones)))
    product = rng.choice([f"{a}*{b}", f"{a}*{b}", f"{a}*{b}*{c}", f"({a} + {b})^2", f"sin(x + {a} - {b})"])
    case.add_term(rng.choice(case.names), f"({random_sum(rng, case.names, 1, SHAPES)})*{product}")


def complex_mode(rng: random.Random, case: TonesCase, tones: list[Tone]) -> None:
    """u = x + iy. Each form is a complex expression, its real part and its imaginary part."""
    forms = [("1", "1", "0"), ("1i*u", "-y", "x"), ("u*u/4", "(x*x - y*y)/4", "x*y/2"), ("conj(u)", "x", "-y")]
    loss, turn, kerr = between(rng, 0.1, 1), signed(rng, 3), rng.choice([0, signed(rng, 1)])
    spin = f"({turn} + g + {kerr}*(x*x + y*y))"
    case.complex_rate = f"(1i*({turn} + g + {kerr}*u*conj(u)) - {loss})*u" if kerr else f"(1i*({turn} + g) - {loss})*u"
    case.add_state("x", f"-{loss}*x - {spin}*y", signed(rng, 1))
    case.add_state("y", f"-{loss}*y + {spin}*x", signed(rng, 1))
    for tone in tones:
        (whole, real, imaginary), size = rng.choice(forms), tone.amplitude
        is_conjugate = tone.imaginary != "0" and rng.random() < 0.4
        other = f"(-{tone.imaginary})" if is_conjugate else tone.imaginary
        case.complex_rate += f" + {size!r}*{whole}*{'conj' * is_conjugate}({tone.whole})"
        case.add_term("x", f"{size!r}*(({real})*{tone.real} - ({imaginary})*{other})")
        case.add_term("y", f"{size!r}*(({real})*{other} + ({imaginary})*{tone.real})")


# With the powers of omega that the amplitudes may be.
FAMILIES = [
    *[(shared_field, [0, 0.5, 1, 1]), (separate_fields, [0, 0.5, 0.5, 0.7])] * 2,
    *[(pendulum, [0.5, 1, 1, 1])] * 2,
    *[(added, [0, 1, 1]), (linear, [0.5, 1, 1]), (complex_mode, [0, 0.5, 0.5])],
]


def oscillators(rng: random.Random) -> TonesCase:
    family, strengths = rng.choice(FAMILIES)
    has_corners = family is not complex_mode and rng.random() < 0.25
    smooth = ["cos", "cos", "sin"] + ["exp"] * (6 if family is complex_mode else rng.random() < 0.3)
    waveforms = [rng.choice(smooth + CORNERED * has_corners) for _ in range(rng.choice([2, 2, 2, 3, 3, 4]))]
    omegas, fastest = draw_omegas(rng, len(waveforms), has_corners)
    length = min(10, float(f"{2 * np.pi * between(rng, 600, 2000 if has_corners else 5000) / fastest:.2g}"))
    start = rng.choice([0, 0, round(rng.uniform(-2, 5), 3)])
    tolerance = rng.choice([1e-4, 1e-6, 1e-8, 1e-8, 1e-8, 1e-10])
    system = System({}, "none", fastest, parameters={"g": MOST_G})
    case = TonesCase(system, [], start, start + length, rng.choice([2, 7, 21]), tolerance, large_share=0)
    case.count, case.defines = rng.choice([5, 9, 33, 65]), rng.random() < 0.4  # g = 0 is always among them
    tones = add_tones(rng, case, omegas, waveforms, rng.choice(strengths))
    family(rng, case, tones)
    if family is not complex_mode and rng.random() < 0.25:
        add_mixer(rng, case, tones)
    if family is not complex_mode and "exp" not in waveforms and rng.random() < 0.25:
        operation = rng.choice(["mean", "mean", "rms", "final", "max", "min"])
        case.summaries["level"] = {operation: rng.choice([case.names[-1], f"x*{rng.choice(tones).real}"])}
    return case
