"""The kinds of random case. Each aims at one way in which a solver can be silently wrong."""
import random
import re

import numpy as np

from support.events_kind import events
from support.hybrid_case import HybridCase
from support.long_kinds import resonant, slow_change, stiff_linear, switched
from support.oscillators_kind import oscillators
from support.random_case import (
    MOST_G,
    Case,
    add_oscillator,
    add_smooth_system,
    between,
    choose_count,
    empty_case,
    ordinary_case,
    random_sum,
    signed,
)
from support.reference import System
from support.sliding_kind import sliding
from support.stiff_kind import stiff

BUMPS = [
    *["exp(-({z})^2)", "exp(-({z})^2)", "exp(-({z})^4)", "({z})*exp(-({z})^2)", "1/(1 + ({z})^2)", "1/(1 + ({z})^8)"],
    *["1/cosh({z})^2", "sech({z})", "(1 - tanh({z})^2)", "(erf({z} + 1) - erf({z} - 1))", "(1 + ({z})^2)^(-3)"],
    *["1/(1 + exp(({z})^2 - 4))", "(atan({z} + 1) - atan({z} - 1))", "2^(-({z})^2)"],
]
# Each is 0 where a < c.
JUMPS = ["(1 + sign({a} - {c}))/2", "(1 - sign({c} - {a}))/2", "heav({a} - {c})", "({a} > {c})", "if({a} <= {c}, 0, 1)"]
KINKS = [
    *["max({a} - {c}, 0)", "({a} - min({a}, {c}))", "(abs({a} - {c}) + {a} - {c})/2"],
    "if({a} >= {c}, ln(1 + {a} - {c}), 0)",
]


def some_time(rng, case):
    return case.start + round(rng.uniform(0.03, 0.95) * case.length, 7)


def feed(rng, case, term, feeds_back=True):
    """Adds a term to a state of its own, or to the last one."""
    if feeds_back and rng.random() < 0.4:
        case.add_term(case.names[-1], term)
    else:
        name = f"q{len(case.names)}"
        case.add_state(name, term + rng.choice(["", f" - 0.3*{name}"]), rng.choice([0, 0, 1]))


def near_an_extreme(rng, case, expression):
    """The expression or its negative, and a level that it passes only briefly."""
    low, high = case.range_of(expression)
    depth = between(rng, 1e-6, 1e-2) * (high - low)
    return rng.choice([(expression, f"({high - depth!r})"), (f"(-{expression})", f"({-low - depth!r})")])


def some_level(rng, case, expression):
    return f"({rng.uniform(*case.range_of(expression)):.6g})"


def allow_for_rounding(case, amplification):
    """No tolerance applies where the equation amplifies rounding beyond it."""
    case.tolerance = max(case.tolerance, float(f"1e{np.ceil(np.log10(1e-15 * amplification)):.0f}"))


def smooth(rng):
    return add_smooth_system(rng, empty_case(rng, 1000, undriven=0.03))


def linear(rng):
    """Oscillators that are linear in the state, often at or near a resonance with the drive. Some drift slowly."""
    if rng.random() < 0.2:
        return stiff_linear(rng)
    case, drifts = empty_case(rng, 1000, undriven=0, strengths=(0,)), rng.random() < 0.35
    omega, drive = case.system.omega, case.drive
    for x, y in (("x", "y"), ("z", "w"))[: rng.choice([1, 1, 2])]:
        rate = omega * rng.choice([0.5, 1, 1, 2, between(rng, 0.01, 3)]) * (1 + rng.choice([0, 1]) * signed(rng, 0.01))
        slow = between(rng, 0.3, 4) / case.length
        case.add_state(x, f"{rate!r}*{y}", rng.choice([0, 1, 1]) * signed(rng))
        case.add_state(y, f"-{rate!r}*{x} - {rng.choice([0, 1]) * slow!r}*{y}", signed(rng))
        for factor in rng.sample(["1", "x", x, y], 2):
            shape = rng.choice([drive, drive, f"{drive}*{drive}", f"sin(2*{drive})"])
            case.add_term(y, f"{signed(rng) * slow!r}*g*{factor}*{shape}")
        if drifts:  # in its frequency, its damping, or how strongly it is driven
            factor = rng.choice([f"5*{x}", y, drive, f"{x}*{drive}"])
            case.add_term(y, f"{signed(rng) * slow!r}*{slow_change(rng, case)}*{factor}")
    if rng.random() < 0.3:
        case.summaries["level"] = {"mean": f"x*{drive}", "from": case.start + rng.uniform(0, 0.5) * case.length}
    case.has_fast_rate = True
    return case


def gates(rng):
    case = ordinary_case(rng, 300, undriven=0.3)
    width, on, pulses = between(rng, 1e-5, 0.1) * case.length, some_time(rng, case), 1
    off = on + width
    forms = [
        f"(sign(t - ({on!r})) - sign(t - ({off!r})))/2",
        f"(1 - sign(abs(t - ({on!r})) - {width / 2!r}))/2",
        f"(1 - sign((t - ({on!r}))*(t - ({off!r}))))/2",
        f"max(0, 1 - abs(t - ({on!r}))/{width!r})",
        f"(t >= {on!r})*(t < {off!r})",
        f"if(abs(t - ({on!r})) <= {width / 2!r}, 1, 0)",
        f"(heav(t - ({on!r})) - heav(t - ({off!r})))",
    ]
    if rng.random() < 0.5:
        pulses = between(rng, 2, 100)
        gap = case.length / pulses
        width = min(width, gap / 3)
        angle = max(np.pi * width / gap, 2e-3)  # a narrower top of a sine is lost in rounding
        sine, level = f"sin({2 * np.pi / gap!r}*t + {signed(rng, 3)})", float(np.cos(angle))
        forms = [
            *[f"(1 + sign({sine} - {level!r}))/2"] * 2,
            f"({sine} > {level!r})",
            f"(mod(t - ({on!r}), {gap!r}) < {width!r})",
            f"if(mod(t, {gap!r}) > {gap - width!r}, 1, 0)",
            f"(floor((t - ({on!r}))/{gap!r}) - floor((t - ({on + width!r}))/{gap!r}))",
        ]
    gate = rng.choice(forms)
    if "sin" in gate:
        width = angle * gap / np.pi
        allow_for_rounding(case, angle**-2)
    allow_for_rounding(case, max(abs(case.start), abs(case.end)) / width)
    height = between(rng, 0.01, 2) / (width * pulses)
    feed(rng, case, f"{height:.4g}*{gate}*{rng.choice(['1', 'g', 'cos(x)', f'(1 + {case.drive})'])}")
    if case.periods and rng.random() < 0.3:
        case.add_term("x", f"0.3*{gate}*{case.push}")
    case.is_rough = pulses > 1
    return case


def peak_detector(rng):
    """The less it leaks, the more briefly its diode conducts."""
    case = empty_case(rng, 120, undriven=0)
    omega = case.system.omega
    charge, leak = between(rng, 1, 10) * omega, between(rng, 1e-7, 1e-2) * omega
    case.add_state("x", f"{charge:.4g}*max({case.drive} - 0.1 - x, 0) - {leak:.4g}*(1 + g)*x")
    case.is_rough = True
    return case


def corners(rng):
    if rng.random() < 0.15:
        return peak_detector(rng)
    case = add_oscillator(rng, empty_case(rng, 120))
    case.is_rough = True
    for _ in range(rng.choice([1, 1, 2])):
        in_drive = case.periods and rng.random() < 0.4
        watched = rng.choice([case.drive, case.drive, f"({case.drive} - x)"] if in_drive else ["x", "x", "y", "(x*y)"])
        form = rng.choice(JUMPS + KINKS * 2)
        if rng.random() < 0.5:
            watched, level = near_an_extreme(rng, case, watched)
            height = between(rng, 1, 1e4 if form in KINKS else 100)
            feed(rng, case, f"{height}*{form.format(a=watched, c=level)}", feeds_back=False)
            allow_for_rounding(case, 1e7)
            break
        term = f"{signed(rng)}*{form.format(a=watched, c=some_level(rng, case, watched))}"
        if form in KINKS or "y" not in watched:
            case.add_term("y", term)
        else:
            feed(rng, case, term, feeds_back=False)
    return case


def bumps(rng):
    place = rng.choice(["t", "train", "state", "state", "ripple", "drive"])
    if place in ("ripple", "drive"):
        case = empty_case(rng, 100, undriven=0, strengths=[1])
        case.add_state("x", f"(0.5 + g/3)*{case.push} + {signed(rng, 0.2)} - {between(rng, 0.01, 1)}*x", signed(rng))
    else:
        case = ordinary_case(rng, 100 if place == "state" else 300, undriven=0.3)
    if place == "t":
        share = between(rng, 1e-5, 0.03)
        distance = f"(t - ({some_time(rng, case)!r}))/{share * case.length:.4g}"
    elif place == "train":
        share = between(rng, 3e-4, 0.03)
        distance = f"sin({between(rng, 3, 60) / case.length:.4g}*t + {signed(rng)})/{share}"
    else:
        watched = case.drive if place == "drive" else "x"
        low, high = case.range_of(watched)
        share = between(rng, 1e-4 if place == "state" else 1e-3, 0.03)
        distance = f"({watched} - ({rng.uniform(low, high):.6g}))/{share * max(high - low, 0.01):.4g}"
    case.system.features.append(distance)
    height = between(rng, 1e-4, 1) / (share * case.length)
    feed(rng, case, f"{height:.4g}*{rng.choice(BUMPS).format(z=distance)}", feeds_back=place not in ("state", "ripple"))
    allow_for_rounding(case, 10 / share)
    case.is_rough = place != "t"
    return case


def walls(rng):
    """A particle flies at a wall or past a pole, from up to thousands of its widths away."""
    case = empty_case(rng, 150, undriven=0.4, strengths=[0, 0.5])
    width, place, speed = between(rng, 3e-4, 0.1), signed(rng), between(rng, 1.5, 4) / case.length
    z, height = f"((x - ({place}))/{width})", f"{between(rng, 3, 30) * speed**2 / width:.4g}"
    case.system.features.append(z)
    case.add_state("x", "y", place + 1)
    force = rng.choice(
        [f"1/{z}^13", f"1/{z}^3", f"1/{z}^2", f"(2/{z}^13 - 0.2/{z}^7)", f"exp(-{z})", f"1/(1 + exp({z}))"]
        + [f"{z}*exp(-{z}^2)", f"{z}/(1 + {z}^2)^2", f"tanh({z})/cosh({z})^2", f"max(-{z}, 0)^3"]
    )
    case.add_state("y", f"{height}*{force} - {rng.choice([0, 0.5]) * speed**2:.4g}*(1 + g/2)", -speed)
    case.add_term("y", f"{0.1 * speed**2:.4g}*g*{case.push if case.periods else 1}")
    allow_for_rounding(case, 100 / width)
    case.is_rough = True
    return case


def scaled(rng):
    case = rng.choice([smooth, summaries, summaries, corners, tones, stops])(rng)
    shared = rng.random() < 0.4 and between(rng, 1e-15, 1e9)
    units = case.system.units = {name: shared or between(rng, 1e-15, 1e9) for name in case.names}

    def in_units(expression):
        return re.sub(rf"\b({'|'.join(units)})\b", lambda name: f"({name[0]}/{units[name[0]]})", expression)

    case.system.equations = {name: f"{units[name]}*({in_units(rate)})" for name, rate in case.system.equations.items()}
    case.initial = [value * unit for value, unit in zip(case.initial, units.values())]
    case.stop = in_units(case.stop)
    for summary in case.summaries.values():
        operation = next(iter(summary))
        summary[operation] = in_units(summary[operation])
    return case


def growth(rng):
    case = empty_case(rng, 200, undriven=0.25, strengths=[0, 0.5])
    seed = between(rng, 1e-40, 1e-6)
    rate = -np.log(seed) * rng.uniform(0.6, 1.3) / case.length
    form = rng.choice(["logistic", "spiral", "dip", "hopf"] + ["parametric"] * 2 * (case.periods > 20))
    ripple = f"0.3*g*{case.push if case.periods else 1}"
    gain = f"{rate:.4g}"
    if form in ("dip", "hopf"):  # down to the seed by half time, and back
        gain, seed = f"{4 * rate / case.length:.4g}*(t - ({case.start + case.length * rng.uniform(0.4, 0.5):.4g}))", 0.5
    if form in ("logistic", "dip"):
        case.add_state("x", f"({gain} + {ripple})*x - {rate:.4g}*x^{rng.choice([2, 3])}", seed)
    elif form == "parametric":
        turn = case.system.omega / 2 * rng.choice([1, 1, 2, 3, 7])
        case.system.longest_step = 2 / turn
        case.add_state("x", f"{turn!r}*y", seed)
        depth = f"{min(0.5, 8 * rate / case.system.omega):.4g}*(0.7 + g/5)"
        case.add_state("y", f"-{turn!r}*(1 + {depth}*{case.drive})*x - {rate:.4g}*x^2*y")
    else:
        turn, net = between(rng, 3, 200) / case.length, f"({gain} - {rate:.4g}*(x^2 + y^2))"
        case.system.longest_step = min(0.5, 0.5 / turn)
        case.add_state("x", f"({net} + {ripple})*x - {turn:.4g}*y", seed)
        case.add_state("y", f"{net}*y + {turn:.4g}*x")
    case.has_tiny_phase = case.has_fast_rate = True
    return case


def tones(rng):
    if rng.random() < 0.5:
        return add_tones(rng, ordinary_case(rng, 150))
    case = empty_case(rng, 40, strengths=[0])  # so plain that its steps are long
    case.add_state("x", f"{case.push} - {between(rng, 0.1, 2)}*x", signed(rng))
    case.outputs, case.large_share = min(case.outputs, 7), 0.9
    return add_tones(rng, case)


def add_tones(rng, case):
    omega, fastest = case.system.omega, 1500 / case.length
    for _ in range(rng.choice([1, 1, 2])):
        spacing = 2 * np.pi * (case.outputs - 1) / case.length  # a tone that the outputs alias
        near = [omega * rng.choice([0.5, 1, 2, 3]) + rng.choice([0, signed(rng, 3)]), spacing * rng.randint(1, 2)]
        rate = abs(rng.choice([between(rng, 10, fastest)] * 3 + near))
        size = between(rng, 0.1, 3) if rng.random() < 0.25 else between(rng, 30, 3000) * case.tolerance
        detuning = rng.choice(["", "*(1 + g/4)", "*(1 + g/4)"])  # in a sweep, some instance will alias its steps
        angle = f"{rate!r}{detuning}*t" + rng.choice(["", "", f" + {signed(rng, 3)}", f" + {signed(rng, 3)}*t*t"])
        factor = rng.choice(["1", "1", "cos(x)"] + [case.drive] * bool(case.periods))
        case.add_term(rng.choice(case.names), f"{min(size, 3):.4g}*{rng.choice(['sin', 'cos'])}({angle})*{factor}")
        case.system.longest_step = min(case.system.longest_step, 4 / (rate + 1))
    case.has_fast_rate = True
    return case


def late(rng):
    start = float(rng.choice([1, 1, 1, -1]) * round(between(rng, 1e3, 2e9)))
    case = ordinary_case(rng, 300, uses_t=False, start=start)
    when = start + rng.randint(1, 63) / 64 * case.length  # exact, however late
    form = rng.choice(["none", "jump", "jump", "kink", "smooth"])
    if form == "jump":
        feed(rng, case, f"{between(rng, 0.1, 10)}*{rng.choice(JUMPS).format(a='t', c=f'({when!r})')}")
    elif form != "none":
        term = rng.choice(KINKS).format(a=f"(t - ({when!r}))", c=0) if form == "kink" else f"sin(t - ({when!r}))"
        feed(rng, case, f"{signed(rng)}*{term}")
        allow_for_rounding(case, abs(start) / 3)
    return case


def add_summary(rng, case, operation):
    a, b = rng.choice(case.names), rng.choice(case.names)
    forms = [a, a, f"{a}*{b}", f"sin({a}) + {b}/2"]
    if operation == "crossings":
        forms = [f"{a} - {some_level(rng, case, a)}"] * 2 + [f"sin({between(rng, 1, 30)}*{a} + 1)"]
        if case.periods < 32:
            forms.append("{} - {}".format(*near_an_extreme(rng, case, a)))
    elif case.system.waveform != "exp":  # which would make an extreme that of a complex expression
        forms += [f"{a}*{case.drive}"] * bool(case.periods)
    if operation in ("min", "max"):
        forms.append(f"{'-' * (operation == 'min')}1/(1 + ({a} - {some_level(rng, case, a)})^2/0.01)")
    elif operation in ("mean", "rms") and case.periods < 100:
        forms.append(f"abs({a} - 0.1)")
    summary = {operation: rng.choice(forms)}
    case.is_rough |= "abs" in summary[operation]
    if operation == "fourier":
        summary["omega"] = rng.choice([between(rng, 0.3, 30)] + ["omega", "2*omega"] * bool(case.periods))
    first, last = sorted(some_time(rng, case) for _ in range(2))
    if rng.random() < 0.5 and operation != "final":
        summary["from"] = first
    if rng.random() < 0.5 and last > first:
        summary["to"] = last
    case.summaries[f"s{len(case.summaries)}_{operation}"] = summary


def has_clear_crossings(case):
    """Whether it is plain from the docs if there is a slow motion. The own rates of these systems are under 30."""
    return case.periods < 31 or (case.periods > 33 and case.system.omega > 200 and " - " not in case.push)


def summaries(rng):
    case = ordinary_case(rng, 400)
    operations = ["mean", "rms", "fourier", "final", "min", "max"] + ["crossings"] * 2 * has_clear_crossings(case)
    for operation in rng.sample(operations, rng.randint(1, 4)):
        add_summary(rng, case, operation)
    if case.periods < 31 and rng.random() < 0.2:  # an angle, whose sine moves far faster than it does
        case.add_state("angle", f"{between(rng, 10, 1000) / case.length:.4g}*(1 + g/3)", 0.1)
        case.summaries["turns"] = {"crossings": "sin(angle)"}
        case.is_rough = True
    return case


def stops(rng):
    case = ordinary_case(rng, 300)
    watched = rng.choice([*case.names, f"(x*x + {case.names[-1]})"] + [f"(x + {case.drive}/4)"] * bool(case.periods))
    first = case.system.trace(case.initial, [case.start, case.start + 1e-9], 1e-9, [watched]).records["last"][0, 1]
    low, high = case.range_of(watched)
    side, extreme = (1, high) if high - first > first - low else (-1, low)
    level = extreme + (first - extreme) * rng.choice([rng.uniform(0, 0.9), between(rng, 1e-4, 0.03)])
    case.stop = f"{side}*({watched} - ({level:.8g}))"
    if rng.random() < 0.25:  # a narrow band, which is soon left again
        case.stop = f"{between(rng, 1e-4, 0.03)} - abs({watched} - ({level:.8g}))"
    if rng.random() < 0.4:
        add_summary(rng, case, rng.choice(["mean", "max", "final"]))
    case.is_rough = True
    return case


def sweeps(rng):
    """Always large, and plain enough to share its steps or to be averaged."""
    least, most = rng.choice([(10, 32), (10, 32), (200, 5000)])
    case = empty_case(rng, 500, undriven=0)
    while not least < case.periods < most:
        case = empty_case(rng, 500, undriven=0)
    add_oscillator(rng, case).large_share = 1
    if case.periods < 40:  # else steps of their own are too cheap to share
        case.tolerance = min(case.tolerance, 1e-8)
    extra = rng.choice(["none", "none", "summary", "not affine" if case.periods > 200 else "tones"])
    if extra == "summary":
        add_summary(rng, case, rng.choice(["mean", "rms", "fourier", "final", "min", "max"]))
    elif extra == "not affine":
        case.add_term("y", f"x*{case.drive}^2/2")
    return add_tones(rng, case) if extra == "tones" else case


def strong(rng):
    """A ripple of several radians, or a drive within a function, in a large sweep of many periods."""
    length, start = rng.choice([0.5, 1, 3]), rng.choice([0, 0, round(rng.uniform(-2, 5), 3)])
    omega, width = between(rng, 2e3, 2e4), f"{between(rng, 1, 6)}*(1 + g/2)"
    system = System({}, rng.choice(["cos", "sin"]), omega, "1", rng.choice([0, rng.uniform(0, 6.28)]), 0.5)
    system.parameters["g"] = MOST_G
    outputs, tolerance = rng.choice([2, 7, 101]), rng.choice([1e-4, 1e-6, 1e-8, 1e-8, 1e-10])
    case = Case(system, [], start, start + length, outputs, tolerance, "v", "v", large_share=1)
    form = rng.choice(["added", "added", "inertia", "within"])
    inner = f"(x + {width}*v)" if form == "within" else "x"
    shapes = ["sin({a})", "cos({a} + t)", "{a}*sin({a})/4", "sin({a})^2", "sin(2*t)", "exp(-{a}/4)/4", "sin({a} - y)"]
    case.add_state("x", "y" if form == "inertia" else random_sum(rng, [inner], 2, shapes), signed(rng))
    case.add_state("y", f"{random_sum(rng, [inner], 1, shapes[:4])} - {rng.uniform(0, 2):.2f}*y", signed(rng))
    drive = rng.choice(["v", "v", "v", f"(v + {signed(rng, 0.5)}*sin(2*omega*t + 1))"])
    if form != "within":
        case.add_term(*(("y", f"{width}*omega^2*v/4") if form == "inertia" else ("x", f"{width}*omega*{drive}")))
    if rng.random() < 0.3:
        add_summary(rng, case, rng.choice(["mean", "rms", "final"]))
    return case


KINDS = {
    kind.__name__: kind
    for kind in (smooth, gates, corners, bumps, walls, scaled, growth, tones, late, summaries, stops, sweeps)
    + (stiff, sliding, events, linear, resonant, switched, oscillators, strong)
}


def random_case(kind, seed):
    rng = random.Random(f"{kind} {seed}")
    case = KINDS[kind](rng)
    if not isinstance(case, HybridCase):
        choose_count(rng, case)
    return case
