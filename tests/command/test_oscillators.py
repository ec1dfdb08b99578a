"""Several oscillators, and tones that are typed in t."""
import csv
import itertools
import shutil
from fractions import Fraction

import numpy as np
from scipy.special import i0e

from support.product import ProductTest, fixed, load, span
from support.reference import SAMPLES_FILE, TURN, Oscillator, System, relative_error

INTEGRAL, DIRECT, IMPLICIT = 1, 4, 8
COUPLED = {"x": "y + 0.5*cos(y)*one", "y": "-sin(x) - 0.2*y + x*two"}
START = [0.7, -0.2]


def tone(omega, waveform="cos", **rest):
    return {"waveform": waveform, "omega": omega, **rest}


def driven(one, two, equations, initial, end=1, outputs=6, summaries=None, **rest):
    return {
        "oscillators": {"one": one, "two": two},
        "equations": equations,
        "initial": initial,
        "time": {"end": end, "outputs": outputs},
        "output": {"summaries": summaries or {}},
        **rest,
    }


def lag(one, two, **rest):
    return driven(one, two, {"x'": "one + two - x"}, {"x": 1}, **rest)


def turned(omega, t, phase=0):
    """e^(i theta), with no digit of theta lost."""
    angle = np.vectorize(lambda omega, t: float(Fraction(float(omega)) * Fraction(float(t)) % TURN))(omega, t)
    return np.exp(1j * (angle + phase))


def lagged(t, *tones):
    """x' = the sum of amplitude*cos(omega*t + phase) - x, from 1. Each tone is those three."""
    orbit = sum((size * turned(omega, t, phase) / (1 + 1j * omega)).real for size, omega, phase in tones)
    return orbit + (1 - orbit[..., :1]) * np.exp(t[..., :1] - t)


def system_of(one, two, equations=COUPLED, **parameters):
    return System(equations, "none", parameters=parameters, oscillators={"one": one, "two": two})


class OscillatorsTest(ProductTest):
    def assert_follows(self, system, initial=START, start=0, end=1, limit=1e-7, **rest):
        result = self.solve({**system.config(initial, {"start": start, "end": end, "outputs": 6}), **rest}, "--strict")
        self.assert_close([result[name] for name in system.equations], system.solve(initial, result["t"]), limit)
        return result

    def assert_not_resolved(self, result):
        self.assertFalse(np.isin(result["method"], [DIRECT, IMPLICIT]).any(), self.stderr)

    def axes_of(self, name):
        with self.open("r") as file:
            return [axis.label for axis in file[name].dims]


class SettingsTest(OscillatorsTest):
    def test_swept_settings_are_named_after_their_oscillator(self):
        one = {"waveform": "cos", "frequency": [5, 8], "phase": [0, 1, 2]}
        result = self.solve(lag(one, tone([70, 90], amplitude=span(10, 40, 4))))
        axes = ["one_frequency", "one_phase", "two_omega", "two_amplitude", "t"]
        self.assertEqual(self.axes_of("x"), axes)
        frequency, phase, omega, size, t = np.ix_(*(result[name] for name in axes))
        self.assert_close(result["x"], lagged(t, (1, 2 * np.pi * frequency, phase), (size, omega, 0)), 1e-7)

    def test_a_swept_duty_from_zero_to_one(self):
        for waveform, low in (("pwm", 0), ("square", -1)):
            with self.subTest(waveform):
                two = tone("6*pi", waveform, duty=[0, 0.3, 1])
                result = self.solve(driven(tone(50), two, {"x'": "one + two"}, {"x": 0}, 2, 7))
                self.assertEqual(self.axes_of("x"), ["two_duty", "t"])
                duty, t = result["two_duty"][:, None], result["t"]
                self.assert_close(result["x"], np.sin(50 * t) / 50 + (low + (1 - low) * duty) * t, 1e-7)

    def test_settings_follow_parameters_and_earlier_omegas(self):
        two = tone("2*one_omega + beat", amplitude="two_omega - omega", phase="beat/2")
        result = self.solve(lag(tone([40, 3000], amplitude="one_omega"), two, parameters={"beat": [-1, 0, 2]}))
        self.assertEqual(self.axes_of("x"), ["one_omega", "beat", "t"])
        omega, beat, t = np.ix_(result["one_omega"], result["beat"], result["t"])
        self.assert_close(result["x"], lagged(t, (omega, omega, 0), (omega + beat, 2 * omega + beat, beat / 2)), 1e-7)

    def test_eight_oscillators(self):
        omegas = 1000 * np.sqrt([1, 2, 3, 5, 7, 11, 13, 17])
        named = {f"w{k}": tone(omega, amplitude=100 * k, phase=k) for k, omega in enumerate(omegas, 1)}
        result = self.solve({**lag({}, {}), "oscillators": named, "equations": {"x'": " + ".join(named) + " - x"}})
        true = lagged(result["t"], *((100 * k, omega, k) for k, omega in enumerate(omegas, 1)))
        self.assert_close(result["x"], true, 1e-7)

    def test_one_named_oscillator(self):
        named = {"oscillators": {"rf": tone([1e3, 1e6], amplitude="rf_omega")}, "equations": {"x'": "rf - x"}}
        result = self.solve({**lag({}, {}), **named})
        omega = result["rf_omega"][:, None]
        self.assert_close(result["x"], lagged(result["t"], (omega, omega, 0)), 1e-7)

    def test_set_changes_a_key_of_one_oscillator(self):
        changes = ["oscillators.two.omega=[60, 80]", "oscillators.one.phase=1", "oscillators.two.amplitude=30"]
        arguments = [word for change in changes for word in ("--set", change)]
        result = self.solve(lag(tone(50), tone(70, amplitude=5)), *arguments)
        self.assert_close(result["x"], lagged(result["t"], (1, 50, 1), (30, np.array([[60], [80]]), 0)), 1e-7)

    def test_set_takes_a_bare_name_that_occurs_once(self):
        result = self.solve(lag(tone(50), tone(70, amplitude=5)), "--set", "amplitude=30")
        self.assert_close(result["x"], lagged(result["t"], (1, 50, 0), (30, 70, 0)), 1e-7)
        self.refuse(lag(tone(50), tone(70)), "omega", arguments=["--set", "omega=60"])

    def test_v_and_omega_are_free_names_without_such_an_oscillator(self):
        result = self.solve(driven(tone(50), tone(70), {"v'": "one + two - v"}, {"v": 1}))
        self.assert_close(result["v"], lagged(result["t"], (1, 50, 0), (1, 70, 0)), 1e-7)
        plain = {"equations": {"v'": "-omega*v"}, "parameters": {"omega": 2}, "initial": {"v": 1}, "time": {"end": 1}}
        result = self.solve(plain)
        self.assert_close(result["v"], np.exp(-2 * result["t"]), 1e-7)

    def test_bad_input(self):
        good = lag(tone(50), tone(70))
        for fragment, changes in (
            ("not both", {"oscillator": tone(50)}),
            ("gives each a name", {"oscillators": tone(50)}),
            ("gives each a name", {"oscillators": [tone(50), tone(70)]}),
            ("gives each a name", {"oscillators": {}}),
            ("limit of 8", {"oscillators": {f"w{k}": tone(50 + k) for k in range(9)}}),
            ("'sin' already has a meaning", {"oscillators": {"one": tone(50), "sin": tone(70)}}),
            ("'t' already has a meaning", {"oscillators": {"one": tone(50), "t": tone(70)}}),
            ("those before it", lag(tone("two_omega/2"), tone(70))),
            ("itself", lag(tone(50), tone("two_omega + 1"))),
            ("two_omega must be positive", lag(tone(50), tone(-70))),
            ("two_omega must be positive", lag(tone(50), tone("50 - beat"), parameters={"beat": [1, 60]})),
            ("two_duty must be a fraction", lag(tone(50), tone(70, "pwm", duty=1.5))),
            ("omega", lag(tone(50), {"waveform": "cos"})),
            ("amplitud", lag(tone(50), tone(70, amplitud=2))),
            ("cannot depend on a drive", lag(tone(50), tone(70, amplitude="one"))),
            ("only oscillator", lag(tone(50), {"waveform": "wiener"})),
            ("no derivative two'", {**lag(tone(50), tone(70, "square")), "equations": {"x'": "one + two'"}}),
            ("'v'", {"equations": {"x'": "one + two + v"}}),
            ("an oscillator", {"parameters": {"two": 1}}),
            ("three", {"phase_average": {"samples": 2, "over": ["one", "three"]}}),
            ("one", {"phase_average": {"samples": 2, "over": ["one", "one"]}}),
            ("one oscillator", {"phase_average": {"mode": "per-step"}, "method": fixed(2, 2, 0.1)}),
            ("one oscillator", {"method": {"name": "cdi", "order": 2}}),
        ):
            with self.subTest(fragment=fragment, changes=changes):
                self.refuse({**good, **changes}, fragment, "case.yaml:")


class WaveformTest(OscillatorsTest):
    def test_each_waveform_as_the_second(self):
        waveforms = ["cos", "sin", "square", "pwm", "sawtooth", "triangle", "samples", "exp(cos(theta))"]
        for waveform, omega in itertools.product(waveforms + ["abs(sin(theta))"], [2001.5, 1414.2]):
            with self.subTest(waveform=waveform, omega=omega):
                self.assert_follows(system_of(Oscillator("cos", 1000, "20"), Oscillator(waveform, omega, "3", 1, 0.3)))

    def test_jumps_that_coincide_or_nearly_do(self):
        for omega, phase in ((200, 0), (200, 1e-9), (600, 0), (200.001, 0), (300, np.pi)):
            with self.subTest(omega=omega, phase=phase):
                one, two = Oscillator("square", 200, "5"), Oscillator("pwm", omega, "2", phase)
                self.assert_follows(system_of(one, two, {**COUPLED, "z": "one*two - z"}), [*START, 0])

    def test_complex_drives(self):
        one, two = tone(1000, "exp", amplitude="2 + 1i"), tone([1000, 1003, 1700], "exp", phase=1)
        result = self.solve(driven(one, two, {"z'": "one*conj(two) + 500*two"}, {"z": 0}))
        omega, t = result["two_omega"][:, None], result["t"]
        mixed = (2 + 1j) * np.exp(-1j + 0.5j * (1000 - omega) * t) * t * np.sinc((1000 - omega) * t / (2 * np.pi))
        self.assert_close(result["z"], mixed + 500 * (turned(omega, t, 1) - np.exp(1j)) / (1j * omega), 1e-7)

    def test_the_derivative_of_each_drive(self):
        shapes = {"sin": np.sin, "triangle": lambda theta: 2 * np.arccos(np.cos(theta)) / np.pi - 1}
        for waveform, shape in {**shapes, "exp(cos(theta))": lambda theta: np.exp(np.cos(theta))}.items():
            with self.subTest(waveform):
                one, two = tone(100, amplitude=2), tone(171, waveform, amplitude=3, phase=1)
                result = self.solve(driven(one, two, {"x'": "one'*two + one*two'"}, {"x": 0}))
                product = 6 * np.cos(100 * result["t"]) * shape(171 * result["t"] + 1)
                self.assert_close(result["x"], product - product[0], 1e-7)


class TimeTest(OscillatorsTest):
    def test_periods_are_those_of_the_first(self):
        case = lag(tone([300, 1e5], amplitude="omega"), tone(777, amplitude=500), summaries={"at": {"final": "t"}})
        result = self.solve({**case, "time": {"start": 10.25, "end": 210.5, "outputs": 6, "unit": "periods"}})
        omega = result["one_omega"][:, None]
        t = result["t"] * 2 * np.pi / omega
        self.assert_close(result["t"], np.linspace(10.25, 210.5, 6), 1e-15)
        self.assert_close(result["x"], lagged(t, (omega, omega, 0), (500, 777, 0)), 1e-7)
        self.assert_close(result["at"], t[:, -1], 1e-7)

    def test_a_late_start_keeps_every_phase(self):
        for waveform, omega in (("sin", 1414.2), ("sin", 1000.7), ("square", 1414.2), ("triangle", 2000.7)):
            for method in ("auto", "direct") + ("averaged",) * (waveform == "sin"):
                with self.subTest(waveform=waveform, omega=omega, method=method):
                    system = system_of(Oscillator("cos", 1000, "30"), Oscillator(waveform, omega, "30", 1))
                    self.assert_follows(system, start=1.7e9, end=1.7e9 + 1.25, method={"name": method})

    def test_a_slow_first_oscillator_and_a_fast_second(self):
        equations = {"x": "y", "y": "one - 0.1*y + (1 + two)*sin(x)"}
        for waveform in ("cos", "square"):
            with self.subTest(waveform):
                system = system_of(Oscillator(waveform, 3), Oscillator("cos", 5000, "2*two_omega"), equations)
                self.assert_follows(system, end=3)
        result = self.solve(lag(tone(3), tone(1e8, amplitude=1e8), end=3), "--strict")
        self.assert_close(result["x"], lagged(result["t"], (1, 3, 0), (1e8, 1e8, 0)), 1e-7)
        self.assert_not_resolved(result)

    def test_at_phase_is_of_the_first(self):
        events = {"tick": {"at_phase": 2, "set": {"x": "x + two"}}}
        case = driven(tone(100, phase=0.5), tone(171), {"x'": "one"}, {"x": 0}, summaries={"n": {"count": "tick"}})
        result, ticks = self.solve({**case, "events": events}), (1.5 + 2 * np.pi * np.arange(16)) / 100
        t = result["t"]
        kicks = (ticks < t[:, None]) @ np.cos(171 * ticks)
        self.assert_close(result["x"], kicks + (np.sin(100 * t + 0.5) - np.sin(0.5)) / 100, 1e-7)
        self.assertEqual(result["n"], 16)

    def test_a_steady_state_under_a_harmonic(self):
        for ratio, periods in ((3, 1), (2, 2)):
            with self.subTest(ratio=ratio):
                case = lag(tone([2, 5]), tone(f"{ratio}*one_omega", amplitude=4, phase=1))
                result = self.solve({**case, "time": {"outputs": 9}, "steady_state": {"periods": periods}}, "--strict")
                omega = result["one_omega"][:, None]
                t = result["t"] * 2 * np.pi / omega
                orbit = turned(omega, t) / (1 + 1j * omega) + 4 * turned(ratio * omega, t, 1) / (1 + 1j * ratio * omega)
                self.assert_close(result["x"], orbit.real, 1e-7)
                self.assert_close(result["multiplier"], np.exp(-t[:, -1:]), 1e-7)

    def test_a_steady_state_needs_harmonics_of_the_first(self):
        for omega in ("2*sqrt(2)", 3):
            self.refuse({**lag(tone(2), tone(omega)), "time": {"outputs": 9}, "steady_state": {}}, "whole multiple")


class PhaseAverageTest(OscillatorsTest):
    def test_over_one_and_several(self):
        shifts = 2 * np.pi * np.arange(3) / 3
        for over, omega in itertools.product((None, ["two"], ["one", "two"], ["two", "one"]), (51, 1e5 + 1)):
            with self.subTest(over=over, omega=omega):
                one, two = tone(omega - 1, amplitude=omega, phase=0.3), tone(omega, amplitude=omega / 2, phase=1)
                average = {"samples": 3, "keep": True, **({"over": over} if over else {})}
                result, names = self.solve(lag(one, two, phase_average=average)), over or ["one"]
                samples = [dict(zip(names, each)) for each in itertools.product(shifts, repeat=len(names))]
                first, second = (np.array([[each.get(name, 0)] for each in samples]) for name in ("one", "two"))
                true = lagged(result["t"], (omega, omega - 1, 0.3 + first), (omega / 2, omega, 1 + second))
                self.assert_close(result["x"], true, 1e-7)
                self.assert_close([result["x_mean"], result["x_std"]], [true.mean(axis=0), true.std(axis=0)], 1e-7)

    def test_the_jumps_move_with_the_phase(self):
        shifts, system = 2 * np.pi * np.arange(3) / 3, system_of(Oscillator("pwm", 300), Oscillator("square", 301, "9"))
        average = {"samples": 3, "over": ["one", "two"], "keep": True}
        result = self.solve({**system.config(START, {"end": 1, "outputs": 3}), "phase_average": average})
        one, two = system.oscillators.values()
        for got, (one.phase, two.phase) in zip(result["y"], itertools.product(shifts, shifts)):
            self.assert_close(got, system.solve(START, result["t"])[1], 1e-7)


class SummaryTest(OscillatorsTest):
    def test_summaries_see_the_ripple_of_both(self):
        window = {"from": 0.5, "to": 2}
        summaries = {name: {name: "x", **window} for name in ("mean", "rms", "min", "max", "final")}
        summaries["power"] = {"mean": "x*two", **window}
        summaries["line"] = {"fourier": "x", "omega": "two_omega", **window}
        watches = ["x", "x*x", "x*two", "x*cos(two_theta)", "x*sin(two_theta)"]
        for omega in (2003, 2828.4):
            with self.subTest(omega=omega):
                one, two = Oscillator("cos", 2000, "1000"), Oscillator("sin", omega, "700", 1)
                system = system_of(one, two, {"x": "x - x^3 + one + two"})
                result = self.assert_follows(system, [0.3], end=2, output={"summaries": summaries})
                records = system.trace([0.3], [0, 0.5, 2], watches=watches).records[:, -1]
                means, x = records["integral"] / 1.5, records[0]
                true = [means[0], means[1] ** 0.5, x["least"], x["most"], x["last"], means[2], 2 * np.hypot(*means[3:])]
                for name, value in zip(summaries, true):
                    with self.subTest(name):
                        self.assert_close(result[name], value, 1e-7)

    def test_a_stop_that_only_both_ripples_together_reach(self):
        for omega in (2003, 2828.4):
            with self.subTest(omega=omega):
                one, two = Oscillator("cos", 2000, "1000"), Oscillator("cos", omega, "1000", np.pi)
                system = system_of(one, two, {"x": "0.2 - 0.1*x + one + two"})
                result = self.solve({**system.config([0], {"end": 3, "outputs": 7}), "stop": "x - 1.05"})
                true = system.trace([0], [0, 3], watches=["x - 1.05"]).records[0, 1]["first_positive"]
                self.assertEqual(result["status"], 3)
                self.assert_close(result["stop_time"], true, 1e-7)
                self.assertEqual(np.isnan(result["x"]).tolist(), (result["t"] > true).tolist())


class FileTest(OscillatorsTest):
    def setUp(self):
        super().setUp()
        shutil.copy(SAMPLES_FILE, self.folder / "second.csv")
        self.write("0\n1\n0\n-1\n", "first.csv")
        one, two = tone(50, {"samples": "first.csv"}), tone(span(60, 90, 10), {"samples": "second.csv"}, amplitude=3)
        self.whole = self.solve(driven(one, two, {"x'": "one + x*two - x"}, {"x": span(0, 1, 30)}))

    def test_each_sampled_waveform_is_its_own(self):
        one, two = Oscillator("triangle", 50, phase=np.pi / 2), Oscillator("samples", 90, "3")
        true = system_of(one, two, {"x": "one + x*two - x"}).solve([1], self.whole["t"])
        self.assert_close(self.whole["x"][-1, -1], true[0], 1e-7)

    def test_merge_and_verify_need_only_the_results(self):
        for part in (1, 2, 3):
            self.command("run", "case.yaml", "--shard", f"{part}/3")
        for name in ("case.yaml", "first.csv", "second.csv"):
            (self.folder / name).unlink()
        self.command("merge", "-o", "merged.h5", *(f"case.{part}-of-3.h5" for part in (2, 3, 1)))
        self.assert_same_bits(load(self.folder / "merged.h5"), self.whole)
        self.command("verify", "merged.h5", "-n", 4)
        with self.open("r+") as file:
            file["x"][..., -1] += 1e-5
        self.command("verify", "out.h5", "-n", 4, expect=1)

    def test_resume(self):
        with self.open("r+") as file:
            file["status"][4:], file["x"][4:], file.attrs["complete"] = -1, 0, 0
        self.command("run", "case.yaml", "-o", "out.h5", "--resume", "--threads", 2)
        self.assert_same_bits(self.load(), self.whole)

    def test_another_waveform_file_is_another_run(self):
        self.command("run", "case.yaml", "--shard", "1/2")
        self.write("0\n2\n0\n-2\n", "second.csv")
        self.command("run", "case.yaml", "--shard", "2/2")
        self.command("merge", "-o", "merged.h5", "case.1-of-2.h5", "case.2-of-2.h5", expect=2)
        self.command("run", "case.yaml", "--shard", "1/2", "--resume", expect=2)

    def test_export_info_and_check(self):
        rows = list(csv.DictReader(self.command("export", "out.h5", "-s", "two_omega=90", "-s", "x_0=1").splitlines()))
        self.assertEqual({float(row["two_omega"]) for row in rows}, {90})
        self.assertEqual([float(row["x"]) for row in rows], self.whole["x"][-1, -1].tolist())
        self.assertIn("two_omega", self.command("info", "out.h5"))
        self.assertIn("300", self.command("check", "case.yaml"))


class FastTonesTest(OscillatorsTest):
    """Kapitza's pendulum, whose averaged equation holds to within about 1/omega."""

    def assert_is_averaged(self, force, omega, mean_square, **rest):
        """The force is that of cos tones from phase 0. The mean square is that of its integral."""
        case = {"equations": {"x''": f"(1 + {force})*sin(x) - 0.1*x'"}, "initial": {"x": 0.3, "x'": 0}}
        result = self.solve({**case, "time": {"end": 4, "outputs": 6}, **rest}, "--strict")
        slow = System({"x": "y", "y": f"(1 - ({mean_square})*cos(x))*sin(x) - 0.1*y"}, "none")
        self.assert_close(result["x"], slow.solve([0.3, 0], result["t"])[0], 1e-7 + 30 / omega)
        self.assert_not_resolved(result)

    def test_declared_tones_in_any_ratio(self):
        relations = {"sqrt(2)*omega": "2.5", "2*omega": "2.5", "omega + 2": "2.5 + 2*cos(2*t)", "omega": "4.5"}
        for omega, (second, mean_square) in itertools.product((1e6, 1e8), relations.items()):
            with self.subTest(omega=omega, second=second):
                named = {"one": tone(omega, amplitude="2*omega"), "two": tone(second, amplitude="two_omega")}
                self.assert_is_averaged("one + two", omega, mean_square, oscillators=named)

    def test_four_tones(self):
        omegas = dict(a=1e7, b=1e7 + 1, c=1.7320508e7, d=2.2360679e7)
        named = {name: tone(omega, amplitude=omega) for name, omega in omegas.items()}
        self.assert_is_averaged("a + b + c + d", 1e7, "2 + cos(t)", oscillators=named)

    def test_typed_tones_without_an_oscillator(self):
        for force, mean_square in (
            ("2e7*cos(1e7*t)", "2"),
            ("2e7*cos(1e7*t) + 1.41e7*cos(2*pi*t*1.41e7/(2*pi))", "2.5"),
            ("2e7*cos(1e7*t) + 1e7*cos((1e7 + 2)*t)", "2.5 + 2*cos(2*t)"),
            ("2e7*cos(1e7*t) + 1e7*cos(1e7*t + t^2/2)", "2.5 + 2*cos(t^2/2)"),
            ("2e7*(1 + sin(3*t)/2)*cos(1e7*t)", "2*(1 + sin(3*t)/2)^2"),
            ("2e7*re(exp(1e7i*t))", "2"),
        ):
            with self.subTest(force):
                self.assert_is_averaged(force, 1e7, mean_square)

    def test_a_typed_tone_beside_an_oscillator(self):
        for second, mean_square in (("1.41*omega", "2.5"), ("1.41e7", "2.5"), ("(omega + 2)", "2.5 + 2*cos(2*t)")):
            with self.subTest(second):
                oscillator = tone(1e7, amplitude="2*omega")
                self.assert_is_averaged(f"v + {second}*cos({second}*t)", 1e7, mean_square, oscillator=oscillator)

    def test_beats_between_waveforms_with_jumps(self):
        # The mean of a product of square waves falls in a straight line from 1 to -1 as they move half a period apart.
        case = driven(tone(1e7, "square"), tone(1e7 + 1, "square"), {"x'": "one*two"}, {"x": 0}, 3)
        result = self.solve({**case, "method": {"tolerance": 1e-6}}, "--strict")
        self.assert_close(result["x"], result["t"] - result["t"] ** 2 / np.pi, 1e-5)
        self.assert_not_resolved(result)

    def test_a_sweep_through_a_resonance(self):
        # Only at the resonance does x*x*two have a mean, since x has a ripple at twice the first frequency.
        one, two = Oscillator("cos", 2000, "300"), Oscillator("cos", "2*one_omega + g", "30", 1)
        system = system_of(one, two, {"x": "cos(x)*one - x", "y": "x*x*two - 0.1*y"}, g=0)
        detunings = [-400, -30, -1, -1e-7, 0, 1e-3, 3, 100, 1000]
        case = {**system.config(START, {"end": 2, "outputs": 3}), "parameters": {"g": detunings}}
        for method in ("auto", "averaged"):
            result = self.solve({**case, "method": {"name": method}}, "--strict")
            for x, y, system.parameters["g"] in zip(result["x"], result["y"], detunings):
                with self.subTest(method=method, **system.parameters):
                    self.assert_close([x, y], system.solve(START, result["t"]), 1e-7)


class IntegralTest(OscillatorsTest):
    def test_to_a_tolerance(self):
        for waveform, omega in (("sin", 1414.2), ("cos", 1002), ("pwm", 1700)):
            with self.subTest(waveform=waveform, omega=omega):
                system = system_of(Oscillator("cos", 1000, "5"), Oscillator(waveform, omega, "3", 1, 0.3))
                result = self.assert_follows(system, method={"name": "integral", "tolerance": 1e-8})
                self.assertEqual(result["method"], INTEGRAL)

    def test_a_series_that_ends_is_exact_over_long_steps(self):
        for waveform in ("sin", "square", "triangle"):
            with self.subTest(waveform):
                one, two = Oscillator("cos", 300, "100"), Oscillator(waveform, 471, "10", 1)
                system = system_of(one, two, {"x": "one", "y": "x*two", "z": "y*one + x"})
                self.assert_follows(system, [*START, 0], limit=1e-10, method=fixed(3, 3, 0.1))

    def test_the_measured_order(self):
        system = system_of(Oscillator("cos", 3), Oscillator("sin", 4.3, phase=1))
        case, true = system.config(START, {"end": 2, "outputs": 5}), system.solve(START, np.linspace(0, 2, 5))
        for order in (1, 2, 3, 4):
            with self.subTest(order=order):
                results = [self.solve({**case, "method": fixed(order, order, step)}) for step in (1 / 32, 1 / 64)]
                coarse, fine = (relative_error(np.array([each["x"], each["y"]]), true) for each in results)
                self.assertAlmostEqual(np.log2(coarse / fine), order, delta=0.25)

    def test_the_table_has_a_letter_for_each_drive(self):
        # Over a quarter period of the first, which is half a period of the second.
        equations = {"x'": "one", "y'": "x*two"}
        case = driven(tone(1), tone(2, "sin"), equations, {"x": 0, "y": 0}, "pi/2", 2, method=fixed(2, 2, "pi/2"))
        result = self.solve(case)
        table = dict(zip((word.decode() for word in result["table/word"]), result["table/integral"]))
        self.assert_close([table[word] for word in ("0", "1", "2", "12")], [np.pi / 2, 1, 1, 2 / 3], 1e-13)
        self.assertRegex(self.command("table", "case.yaml"), r"\b12\b.*0\.66666")


class HazardTest(OscillatorsTest):
    def test_narrow_pulses_slip_over_each_other(self):
        width, omegas, end = 0.02 * np.pi, (5000, 5000.7), 20
        pulses = tone(omegas[0], "pwm", duty=0.01), tone(omegas[1], "pwm", duty=0.01, phase=1)
        result = self.solve(driven(*pulses, {"x'": "one*two"}, {"x": 0}, end, summaries={"top": {"max": "one + two"}}))
        first = 2 * np.pi * np.arange(1, int(end * omegas[0] / (2 * np.pi))) / omegas[0]
        second = (2 * np.pi * np.round((omegas[1] * first + 1) / (2 * np.pi)) - 1) / omegas[1]
        overlaps = np.minimum(first + width / omegas[0], second + width / omegas[1]) - np.maximum(first, second)
        self.assert_close([result["x"][-1], result["top"]], [np.sum(overlaps[overlaps > 0]), 2], 1e-9)
        self.assert_not_resolved(result)

    def test_a_narrow_peak_slips_over_a_pulse(self):
        drives = tone(5000, "pwm", duty=0.01), tone(5001, phase=2)
        case = driven(*drives, {"x'": "100*one*exp(2000*(two - 1))"}, {"x": [0, 1]}, 6, method={"tolerance": 1e-5})
        result = self.solve(case, "--strict")
        # In one passage, each part of the pulse meets the whole of the peak.
        self.assert_close(result["x"][:, -1] - [0, 1], 100 * 0.01 * 2 * np.pi * i0e(2000), 1e-4)

    def test_a_faint_tone_at_the_frequency_of_the_drift(self):
        named = {"a": tone(2e4), "b": tone("2e4 + d"), "c": tone(300)}
        equations = {"y'": "600*a*b*z", "z'": "1e-4*c - 600*a*b*y"}
        case = {
            "oscillators": named,
            "equations": equations,
            "parameters": {"d": [0, 1e-9]},
            "initial": {"y": 1, "z": 0},
        }
        case.update(time={"end": 10, "outputs": 2}, method={"name": "averaged", "tolerance": 1e-6})
        self.command("run", self.write(case), "-o", "out.h5", expect=3)

    def test_jumps_at_one_instant_fire_no_event_between_them(self):
        for phase, when in ((0, "one - two - 1"), (0, "two - one + 1"), (np.pi, "one + two - 1")):
            with self.subTest(when=when):
                case = lag(tone(500, "square"), tone(500, "square", phase=phase))
                case["events"] = {"between": {"when": when}, "both": {"when": "two - 0.5"}}
                case["output"]["summaries"] = {"false": {"count": "between"}, "true": {"count": "both"}}
                result = self.solve(case)
                self.assertEqual([result["false"], result["true"]], [0, int((500 + phase) / (2 * np.pi))])
