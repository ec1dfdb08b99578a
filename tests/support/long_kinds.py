"""Random systems of thousands of periods, whose states change slowly from one period to the next."""
import math

from support.random_case import MOST_G, Case, between, signed
from support.switched_reference import SwitchedSystem

SMOOTH_DRIVES = ["cos", "cos", "sin"]
DRIVES = [*SMOOTH_DRIVES, "square", "pwm", "triangle", "sawtooth"]


def long_case(rng, waveforms, most_periods=6000, least_periods=1000):
    """A drive of amplitude 1 and a time span."""
    length, start = rng.choice([0.1, 1, 1, 5, 20]), rng.choice([0, 0, round(rng.uniform(-2, 5), 3)])
    omega = math.tau * between(rng, least_periods, most_periods) / length * rng.uniform(1, 1.001)
    phase, duty = rng.choice([0, rng.uniform(0, 6.28)]), rng.choice([0.5, round(rng.uniform(0.25, 0.75), 3)])
    system = SwitchedSystem({}, rng.choice(waveforms), omega, "1", phase, duty, {"g": MOST_G})
    outputs, tolerance = rng.choice([2, 7, 21, 101]), rng.choice([1e-4, 1e-6, 1e-6, 1e-8, 1e-8, 1e-9])
    return Case(system, [], start, start + length, outputs, tolerance, "v", "v", has_fast_rate=True)


def slow_rate(rng, case, least, most):
    """So many times in the whole run."""
    return f"{between(rng, least, most) / case.length:.4g}"


def slow_change(rng, case):
    """An expression in t that stays between -1 and 1."""
    share = f"((t - ({case.start!r}))/{case.length:.4g})"
    return rng.choice(
        [f"(2*{share} - 1)", f"(1 - 2*{share})", f"sin({between(rng, 2, 15)}*{share} + {signed(rng, 3)})"]
        + [f"tanh({between(rng, 3, 30)}*({share} - {rng.uniform(0.2, 0.8):.3f}))"]
    )


def perhaps_changing(rng, case, depth):
    return f"(1 + {depth}*{slow_change(rng, case)})" if rng.random() < 0.5 else "1"


def some_window(rng, case):
    shares = {"from": rng.uniform(0.03, 0.6), "to": rng.uniform(0.65, 0.97)}
    return {end: case.start + share * case.length for end, share in shares.items() if rng.random() < 0.4}


def add_summaries(rng, case, names):
    for operation in rng.sample(["mean", "rms", "fourier", "final", "min", "max", "max"], rng.randint(1, 3)):
        a, b = rng.choice(names), rng.choice(names)
        summary = {operation: rng.choice([a, a, f"{a}*{b}", f"{a}*v"]), **some_window(rng, case)}
        if operation == "fourier":
            summary["omega"] = rng.choice(["omega", "omega", "2*omega", between(rng, 2, 20) / case.length])
        elif operation == "final":
            summary.pop("from", None)
        case.summaries[f"s{len(case.summaries)}_{operation}"] = summary


def add_stop(rng, case, watched):
    """At a level that the last instance reaches, if it ever rises above its first periods."""
    early = [case.start, case.start + case.length / 200]
    first = float(case.system.trace(case.initial, early, 1e-9, [watched]).records["most"][0, 1])
    most = case.range_of(watched)[1]
    case.stop = f"{watched} - ({first + max(most - first, 0.05) * rng.uniform(0.3, 0.98):.6g})"


def resonant(rng):
    """A weakly damped nonlinear oscillator near a resonance, a subharmonic or a harmonic of the drive."""
    form = rng.choice(["forced"] * 3 + ["parametric"] * 2 + ["third", "harmonic", "locked", "chirp", "pair"])
    case = long_case(rng, DRIVES, 3000 if form == "harmonic" else 6000)
    turn = case.system.omega * {"parametric": 1 / 2, "third": 1 / 3, "harmonic": 2}.get(form, 1)
    detuning = f"{signed(rng, 10) / case.length:.4g}*g"
    if form != "chirp" and rng.random() < 0.5:
        detuning += f" + {slow_rate(rng, case, 3, 60)}*{slow_change(rng, case)}"
    stiffening = rng.choice(["x^3", "x^3", "(-x^3)", "(x - sin(x))", "x^3/(1 + x^2)", "(x^2 + x^3)"])
    loss = "(x^2 - 1)*y" if form == "locked" else rng.choice(["y", "y", "(1 + x^2)*y"])
    case.add_state("x", f"{turn!r}*y", rng.choice([0.05, signed(rng), signed(rng)]))
    case.add_state("y", f"-({turn!r} + {detuning})*x - {slow_rate(rng, case, 2, 30)}*{stiffening}", signed(rng, 0.5))
    case.add_term("y", f"(-{slow_rate(rng, case, 2, 40)}*{loss})")
    force = f"{slow_rate(rng, case, 5, 60)}*(1 + g/3)*{perhaps_changing(rng, case, 0.7)}"
    if form == "third":  # only a strong drive reaches it, through the cubic term
        force = f"{turn * between(rng, 1, 4):.4g}*(1 + g/3)"
    chirp = f"cos(omega*t + {between(rng, 3, 40) / case.length**2:.4g}*(t - ({case.start + case.length / 2!r}))^2)"
    shape = {"parametric": "x*v", "harmonic": "(v + v^2 + x*v)", "chirp": chirp}.get(form, "v")
    case.add_term("y", f"{force}*{shape}")
    if form == "pair":
        link, other = slow_rate(rng, case, 3, 30), turn + signed(rng, 10) / case.length
        case.add_state("z", f"{other!r}*w", signed(rng, 0.5))
        case.add_state("w", f"-{other!r}*z + {link}*x - {slow_rate(rng, case, 1, 20)}*w")
        case.add_term("y", f"{link}*z")
    if rng.random() < 0.6:
        add_summaries(rng, case, case.names)
    if rng.random() < 0.25:
        add_stop(rng, case, rng.choice(["x", "(-y)", "(x^2 + y^2)"]))
    return case


def add_filter(rng, case, source, current="x"):
    """The current x of a coil with this voltage behind it, and the voltage y of the capacitor that it feeds."""
    load = f"{between(rng, 0.6, 2)}*(1 + g/4)*{perhaps_changing(rng, case, 0.4)}"
    case.add_state("x", f"{slow_rate(rng, case, 30, 300)}*({source} - x/5)", between(rng, 0.05, 0.6))
    case.add_state("y", f"{slow_rate(rng, case, 10, 100)}*({current} - {load}*y)", between(rng, 0.05, 0.6))


def comparator(rng):
    """A buck or a boost converter, whose duty comes from comparing a control voltage with the drive."""
    case = long_case(rng, ["sawtooth", "triangle", "triangle", "sin"])
    target, is_integrating = f"{between(rng, 0.6, 1.2)}*{perhaps_changing(rng, case, 0.3)}", rng.random() < 0.5
    control = f"{between(rng, 0.3, 2)}*({target} - y){' + z' * is_integrating}"
    closed = rng.choice(["({} > v)", "heav({} - v)", "if({} <= v, 0, 1)"]).format(control)
    if rng.random() < 0.7:
        add_filter(rng, case, f"{between(rng, 1.5, 3)}*{closed} - y")
    else:
        add_filter(rng, case, f"0.7 - (1 - {closed})*y", f"(1 - {closed})*x")
    if is_integrating:
        case.add_state("z", f"{slow_rate(rng, case, 1, 8)}*({target} - y)", signed(rng, 0.3))
    return case


def rectifier(rng):
    case = long_case(rng, [*SMOOTH_DRIVES, "triangle"])
    source = f"{between(rng, 1, 3)}*(1 + g/4)*{perhaps_changing(rng, case, 0.5)}*{rng.choice(['v', 'v', 'abs(v)'])}"
    current = f"{slow_rate(rng, case, 30, 500)}*max({source} - 0.3 - x, 0)"
    case.add_state("x", f"{current} - {slow_rate(rng, case, 2, 20)}*x", rng.choice([0, between(rng, 0.1, 2)]))
    if rng.random() < 0.5:
        case.add_state("y", f"{slow_rate(rng, case, 3, 50)}*(x - y - y^3)", signed(rng, 0.5))
    return case


def freewheel(rng):
    """A buck converter at a light load, whose diode holds the current at zero for part of a period."""
    case = long_case(rng, ["pwm"], 4000)
    supply = f"{between(rng, 1.5, 3)}*{perhaps_changing(rng, case, 0.2)}"
    gain = case.system.omega * between(rng, 0.03, 0.3)
    rate = f"{gain:.4g}*({supply}*v - y - x/5)"
    case.add_state("x", f"if(x > 0, {rate}, max({rate}, 0))", between(rng, 0.05, 0.5))
    case.system.sliding_rates["x"] = f"{rate} + {10 * gain:.4g}*(x < 0)"
    load = f"{between(rng, 0.03, 0.5)}*(1 + g/2)"
    case.add_state("y", f"{slow_rate(rng, case, 10, 100)}*(x - {load}*y)", between(rng, 0.1, 0.8))
    return case


def dither(rng):
    """A block with dry friction, which a fast force keeps loose for all or part of each period."""
    case = long_case(rng, [*SMOOTH_DRIVES, "triangle", "square"], 3000)
    case.system.duty = 0.5
    shake = case.system.omega * between(rng, 0.03, 0.3)
    grip = f"{shake * between(rng, 0.05, 0.6):.4g}"
    spring = f"{grip}*{between(rng, 0.1, 0.5)}*({rng.choice(['0.3', slow_change(rng, case)])} - x)"
    force = f"({shake:.4g}*(1 + g/4)*v + {spring})"
    case.add_state("x", f"{slow_rate(rng, case, 30, 300)}*y", signed(rng, 1))
    # The block counts as stuck within a band that is far below any tolerance.
    stuck = f"max({force} - {grip}, 0) + min({force} + {grip}, 0)"
    rate = f"if(y > 1e-13, {force} - {grip}, if(y < -1e-13, {force} + {grip}, {stuck}))"
    case.add_state("y", rate, signed(rng, 0.3))
    case.system.sliding_rates["y"] = f"{force} - {grip}*sign(y)"
    return case


def clocked(rng):
    """A current-mode converter, kicks, or a sampled controller."""
    form, phase = rng.choice(["converter", "kicks", "sampled"]), rng.choice([0, round(rng.uniform(0, 6.28), 3)])
    case = long_case(rng, SMOOTH_DRIVES, 1500 if form == "converter" else 3000)
    events = case.system.events
    if form == "converter":  # its duty stays under a half, where it is stable
        case.tolerance = min(case.tolerance, 1e-6)  # else some output is always too near a firing
        limit = f"{between(rng, 0.7, 1)}*(1 + g/8)*{perhaps_changing(rng, case, 0.15)}"
        gain = case.system.omega * between(rng, 0.01, 0.05)
        case.add_state("x", f"{gain:.4g}*({between(rng, 3.5, 5)}*closed - y - x/5)", between(rng, 0.1, 0.4))
        case.add_state("y", f"{slow_rate(rng, case, 5, 50)}*(x - y)", between(rng, 0.2, 0.8))
        case.add_state("closed", "0", 1)
        events["trip"] = {"when": f"x - {limit}", "set": {"closed": 0}}
        events["clock"] = {"at_phase": phase, "set": {"closed": f"x < {limit}"}}
    else:
        turn, push = slow_rate(rng, case, 5, 40), f"{between(rng, 0.01, 0.2) * case.system.omega:.4g}*g*v"
        case.add_state("x", f"{turn}*y", signed(rng))
        case.add_state("y", f"{turn}*(-sin(x) - 0.3*y + 0.3*{perhaps_changing(rng, case, 1)}) + {push}", signed(rng))
    if form == "kicks":
        size = f"{between(rng, 1, 10) / case.periods:.4g}"
        events["kick"] = {"at_phase": phase, "set": {"y": f"y + {size}*cos(x)", "x": f"x - {size}*y"}}
        if rng.random() < 0.5:
            events["brake"] = {"at_phase": rng.choice([phase, 2.5]), "set": {"y": f"(1 - {size})*y"}}
    elif form == "sampled":
        case.add_state("held", "0")
        case.add_term("y", f"{turn}*held")
        events["sample"] = {"at_phase": phase, "set": {"held": f"-{between(rng, 0.1, 0.6)}*(x + y)"}}
    for name in events:
        case.summaries[f"count_{name}"] = {"count": name, **some_window(rng, case)}
    return case


def switched(rng):
    case = rng.choice([comparator, comparator, rectifier, freewheel, dither, clocked, clocked])(rng)
    case.is_rough = True
    if rng.random() < 0.5:
        add_summaries(rng, case, case.names[:2])
    if rng.random() < 0.15:
        add_stop(rng, case, rng.choice(case.names[:2]))
    return case


def stiff_linear(rng):
    """A switch in a linear circuit with a fast lag. The reference is explicit, which bounds the rate."""
    case = long_case(rng, ["square", "pwm"], 500, 40)
    fast, changing = slow_rate(rng, case, 2e4, 1e5), perhaps_changing(rng, case, 0.4)
    source = rng.choice(["v - y - x", "v*(1 - y) - x", "1 - y - (1 + v/2)*x"])
    case.add_state("x", f"{fast}*({source})", signed(rng))
    case.add_state("y", f"{slow_rate(rng, case, 1, 20)}*({rng.choice(['x', 'x*v'])} - (1.5 + g/2)*{changing}*y)", 0.3)
    if rng.random() < 0.4:
        case.summaries["level"] = {"mean": rng.choice(["x", "x*v", "y"]), **some_window(rng, case)}
    case.is_rough = True
    return case
