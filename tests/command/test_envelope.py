"""Jumps over many periods along the envelope, and what they must not jump over."""
import unittest

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, wofz

from support.product import SANITIZED, ProductTest, config, span
from support.reference import System

ENVELOPE = 10
OMEGA = 2000 * np.pi
FIRINGS = (1 + 2 * np.pi * np.arange(10000)) / OMEGA  # of `at_phase: 1`, up to t = 10


def filtered(t):
    """The solution of x' = v - x from 0."""
    return (np.cos(OMEGA * t) + OMEGA * np.sin(OMEGA * t) - np.exp(-t)) / (1 + OMEGA**2)


def kerr(t):
    """The solution of z' = (i + 2i v - 1e-4 + 1e-3 i |z|^2) z from 1, at omega = 1."""
    return np.exp(1j * t + 2j * np.sin(t) - 1e-4 * t - 5j * np.expm1(-2e-4 * t))


class EnvelopeCase(ProductTest):
    def jump(self, case, tolerance=1e-8, **summaries):
        method = {"name": "envelope", "tolerance": tolerance}
        result = self.solve({**case, "method": method, "output": {"summaries": summaries}})
        self.assertTrue(np.all(result["method"] == ENVELOPE))
        return result


class MotionTest(EnvelopeCase):
    @unittest.skipIf(SANITIZED, "too slow")
    def test_the_rounding_of_a_velocity_that_is_small_only_where_periods_start(self):
        case = config({"x''": "0.3 - 0.5*x' - sin(x) + p*v"}, {"x": 0.2, "x'": 0}, 3e3, amplitude="omega^2", end=10)
        case["time"]["outputs"] = 101
        result = self.jump({**case, "parameters": {"p": [1, *np.linspace(7, 8, 10)]}})
        self.assertEqual(result["status"][0], 0)
        for p, x in zip(result["p"][result["status"] == 0], result["x"][result["status"] == 0]):
            # Less the periodic solution of its linear part, x has no large rate, and so little rounding.
            swing = p * 9e6 / (9e6 + 0.25)
            rates = {"z": "w", "w": f"0.3 - 0.5*w - sin(z + {swing!r}*(sin(omega*t)/6e3 - v))"}
            z = System(rates, omega=3e3).solve([0.2 + swing, -swing / 2], result["t"])[0]
            self.assert_close(x, z + swing * (np.sin(3e3 * result["t"]) / 6e3 - np.cos(3e3 * result["t"])), 1e-7)

    def test_a_nonlinear_resonance(self):
        equations = {"z'": "(1i*omega - 0.5 + 2i*z*conj(z))*z + 3*v"}
        result = self.jump(config(equations, {"z": 0}, 1e5, "exp", end=5))
        t = result["t"]
        slow = solve_ivp(
            lambda t, z: (2j * abs(z) ** 2 - 0.5) * z + 3, (0, 5), [0j], "DOP853", t, rtol=1e-12, atol=1e-13
        )
        self.assert_close(result["z"], slow.y[0] * np.exp(1e5j * t), 1e-7)

    def test_a_subharmonic_grows_from_a_seed_and_saturates(self):
        equations = {"z'": "(0.5i*omega - z*conj(z))*z + 4*v*conj(z)"}
        result = self.jump(config(equations, {"z": 1e-6}, 1e4, "exp", end=5))
        t = result["t"]
        self.assert_close(result["z"], 2 * np.exp(5e3j * t) / np.sqrt(1 + (4e12 - 1) * np.exp(-8 * t)), 1e-7)

    def test_an_instability_far_below_the_tolerance_is_not_hidden(self):
        equations = {"x'": "v - x", "z'": "(0.37i*omega + 4 - z*conj(z))*z"}
        result = self.jump(config(equations, {"x": 0, "z": 1e-14}, 1000, end=10), 1e-6)
        t = result["t"]
        self.assert_close(result["z"], 2 * np.exp(370j * t) / np.sqrt(1 + 4e28 * np.exp(-8 * t)), 1e-5)

    def test_a_pulse_within_one_period(self):
        equations = {"x'": "v - x", "y'": "1e4*exp(-((t - 4.37)/1e-4)^2)*y^2/4"}
        result = self.jump(config(equations, {"x": 0, "y": 1}, OMEGA, end=10))
        self.assert_close(result["x"], filtered(result["t"]), 1e-7)
        self.assert_close(result["y"], 1 / (1 - np.sqrt(np.pi) / 4 * (result["t"] > 4.37)), 1e-7)

    def test_a_faint_resonance_that_is_swept_through(self):
        equations = {"z'": "(1i*omega*(0.8 + 0.045*t) - 1)*(z - 1) + 0.01*v"}
        result = self.jump(config(equations, {"z": 1}, OMEGA, "exp", end=10), 1e-6)
        t, root, rate = result["t"], np.sqrt(0.0225j * OMEGA), 1 + 0.2j * OMEGA
        first, last = -0.5j * rate / root, 1j * (root * t - rate / root / 2)
        swept = wofz(first) * np.exp((root * t) ** 2 - rate * t) - wofz(last)
        self.assert_close(result["z"], 1 + 0.005 * np.sqrt(np.pi) / root * np.exp(1j * OMEGA * t) * swept, 1e-5)

    def test_a_limit_cycle_at_a_loose_tolerance(self):
        def rates(t, u):
            return u[1], 20 * (1 - u[0] ** 2) * u[1] - 100 * u[0] + 3000 * np.cos(1000 * t)

        case = config({"x''": "20*(1 - x^2)*x' - 100*x + 3000*v"}, {"x": 1, "x'": 0}, 1000, end=3)
        result = self.jump(case, 1e-4)
        true = solve_ivp(rates, (0, 3), [1, 0], "DOP853", result["t"], rtol=1e-9, atol=1e-9)
        self.assert_close([result["x"], result["x_dot"]], true.y, 1e-3)

    def test_a_second_switching_that_comes_and_goes(self):
        """Near v = -1 the condition holds only while sin t is near 1."""
        equations = {"x'": "(v > 0.5) + (-v*y > 0.999)", "y'": "cos(t)"}
        result = self.jump(config(equations, {"x": 0, "y": 0}, OMEGA, end=3, outputs=2))
        peaks = np.sin((np.arange(3000) + 0.5) / 1000)
        brief = np.arccos(0.999 / peaks[peaks > 0.999]).sum() * 2 / OMEGA
        self.assert_close(result["x"][1], 1 + brief, 1e-7)


class EventTest(EnvelopeCase):
    def test_rare_kicks_by_an_event_in_every_period(self):
        count = np.arange(len(FIRINGS))
        for kick, sizes in (
            ("(mod(n, 1000) > 998.5)", count % 1000 == 999),
            ("(abs(n - 4370) < 0.5)", count == 4370),
            ("0.01*(abs(t - 4.37) < 0.01)", 0.01 * (abs(FIRINGS - 4.37) < 0.01)),
            ("0.01*exp(-((t - 4.37)/0.01)^2)", 0.01 * np.exp(-(((FIRINGS - 4.37) / 0.01) ** 2))),
            ("0.001*sign(sin(t) - 0.9999)", 0.001 * np.sign(np.sin(FIRINGS) - 0.9999)),
            ("0.01*(y > 0.9999)", 0.01 * (np.sin(FIRINGS) > 0.9999)),
        ):
            with self.subTest(kick=kick):
                case = config({"x'": "v - x", "y'": "cos(t)", "n'": 0}, {"x": 0, "y": 0, "n": 0}, OMEGA, end=10)
                result = self.jump(
                    {**case, "events": {"kick": {"at_phase": 1, "set": {"n": "n + 1", "x": f"x + {kick}"}}}}
                )
                since = result["t"][:, None] - FIRINGS
                self.assert_close(result["x"], filtered(result["t"]) + (np.exp(-since) * (since > 0)) @ sizes, 1e-7)
                self.assert_close(result["n"], 1000 * result["t"], 1e-7)

    def test_counts_with_a_second_firing_that_comes_and_goes(self):
        case = config({"x'": "v - x", "y'": "cos(t)"}, {"x": 0, "y": 0}, OMEGA, end=9)
        case["events"] = {"peak": {"when": "v^2*((1 + v)*2 + (1 - v)*y*1.001)/2 - 1"}}
        result = self.jump(case, all={"count": "peak"}, some={"count": "peak", "from": 3, "to": 5})
        self.assertEqual(result["all"], 9000 + np.sum(1.001 * np.sin((np.arange(9000) + 0.5) / 1000) > 1))
        self.assertEqual(result["some"], 2000)


class WatchTest(EnvelopeCase):
    def test_extremes_that_move_to_another_phase(self):
        case = config({"x'": "v - x", "y'": "-2*(t - 4.3705)"}, {"x": 0, "y": "1.001 - 4.3705^2"}, OMEGA, end=10)
        result = self.jump(
            case,
            blend={"max": "(1 + v)/2 + (1 - v)/2*y"},
            branch={"max": "if(v > 0, 1, y)"},
            trough={"min": "v - y"},
        )
        self.assert_close([result["blend"], result["branch"], result["trough"]], [1.001, 1.001, -2.001], 1e-7)

    def test_crossings_of_the_slow_motion(self):
        case = config({"x'": "omega*v - 3*sin(3*t)"}, {"x": 1}, OMEGA, end=10)
        result = self.jump(
            case, often={"crossings": "x"}, briefly={"crossings": "x - 0.999"}, never={"crossings": "x - 1.5"}
        )
        self.assertEqual([result["often"], result["briefly"], result["never"]], [5, 4, 0])

    def test_a_stop_at_the_first_crest_that_reaches_it(self):
        result = self.jump(config({"x'": "omega*v + 1"}, {"x": 0}, OMEGA, end=10, stop="x - 5.37"))
        true = brentq(lambda t: np.sin(OMEGA * t) + t - 5.37, 4.37, 4.37025, xtol=1e-14)
        self.assertEqual(result["status"], 3)
        self.assert_close(result["stop_time"], true, 1e-7)
        self.assertEqual(np.isnan(result["x"]).tolist(), (result["t"] > true).tolist())


class EvenStepsTest(ProductTest):
    def sweep(self, term, **rest):
        equations = {"z'": f"(1i + 2i*v - 1e-4 + 1i*({term}))*z"}
        case = config(equations, {"z": 1}, 1, end=1e4, outputs=3, method={"tolerance": 1e-6}, **rest)
        self.assertIn("even steps", self.command("check", self.write(case)))
        return case

    def test_a_sweep_and_its_bits_on_two_threads(self):
        case = self.sweep("1e-3*z*conj(z) + p", parameters={"p": span(0, 1e-3, 2048)})
        result = self.solve(case, "--threads", 2)
        p, t = np.ix_(result["p"], result["t"])
        self.assertIn(ENVELOPE, result["method"])
        self.assert_close(result["z"], kerr(t) * np.exp(1j * p * t), 1e-5)
        if not SANITIZED:
            self.assert_same_bits(result, self.solve(case, "--threads", 1))

    def test_a_strong_added_drive_between_whole_periods(self):
        # y = x - p*V obeys y' = -y^3, whatever the swing V of the drive.
        for waveform, swing, slope in (("cos", np.sin, 1), ("sin", np.cos, -1)):
            with self.subTest(waveform=waveform):
                equations = {"x'": "p*v - (x - p*s)^3", "s'": "v", "z'": "tanh(v/omega)"}  # no series takes the last
                case = config(equations, {"x": 1, "s": 0, "z": 0}, 1e4, waveform, "omega", end=10.0003, outputs=4)
                case["parameters"] = {"p": span(1, 2, 1024)}
                self.assertIn("even steps", self.command("check", self.write(case)))
                result = self.solve(case)
                p, t = np.ix_(result["p"], result["t"])
                self.assert_close(result["x"], 1 / np.sqrt(1 + 2 * t) + slope * p * (swing(1e4 * t) - swing(0)), 1e-7)

    @unittest.skipIf(SANITIZED, "too slow")
    def test_a_few_instances_meet_a_narrow_pulse(self):
        when = np.full(2048, -1e6)
        when[[137, 1348]] = 1234.5, 7777.7
        rows = self.write("when\n" + "\n".join(map(str, when)), "rows.csv")
        result = self.solve(self.sweep("1e-3*z*conj(z) + 100*exp(-((t - when)/0.01)^2)", instances=rows))
        when, t = np.ix_(when, result["t"])
        turn = np.sqrt(np.pi) / 2 * (erf((t - when) / 0.01) + erf(when / 0.01))
        self.assert_close(result["z"], kerr(t) * np.exp(1j * turn), 1e-5)

    def test_a_few_instances_have_a_fast_mode_that_grows_from_below_the_tolerance(self):
        """Steps that suit the rest would damp it, in the solution and its check alike."""
        fast = np.zeros(2048)
        fast[137:143] = 22, 24, 26, 28, 30, 32
        rows = self.write("fast\n" + "\n".join(map(str, fast)), "rows.csv")
        equations = {"z'": "(1i + 2i*v - 1e-4 + 1e-3i*exp(-2e-4*t))*z", "w'": "(1i*fast + 3e-3*(fast > 0))*w"}
        case = config(equations, {"z": 1, "w": 1e-12}, 1, end=1e4, outputs=3, instances=rows)
        result = self.solve({**case, "method": {"tolerance": {"relative": 1e-6, "absolute": 1e-6}}})
        fast, t = np.ix_(fast, result["t"])
        self.assert_close(result["z"], kerr(t), 1e-5)
        self.assert_close(result["w"], 1e-12 * np.exp((1j * fast + 3e-3 * (fast > 0)) * t), 1e-5)
