"""The reference solver against closed forms, and oscsweep against it on random systems of every kind."""
import collections
import unittest
from fractions import Fraction

import numpy as np

from support.hybrid_case import HybridCase
from support.hybrid_values import hybrid_truth_of
from support.product import SANITIZED
from support.random_case import Case
from support.random_kinds import KINDS
from support.random_trials import faults_of, trial
from support.reference import TURN, Oscillator, System
from support.switched_reference import SwitchedSystem
from support.true_values import truth_of

SEEDS = range(4)
LONG_KINDS = ["resonant", "switched"]
LONG_SEEDS = [0, 2, 3]  # fewer, since each takes seconds


class ReferenceTest(unittest.TestCase):
    def assert_ends_at(self, system, initial, times, true, limit=1e-11, **options):
        np.testing.assert_allclose(system.trace(initial, times, **options).values[-1, -1], true, rtol=limit)

    def test_a_strong_drive_at_a_late_time(self):
        times = [1.7e9, 1.7e9 + 2]
        first, last = (np.sin(float(1000 * Fraction(time) % TURN)) for time in times)
        system = System({"x": "v + (t > 1700000000.5) + heav(1700000000.25 - t)"}, omega=1000, amplitude="omega")
        self.assert_ends_at(system, [0], times, last - first + 1.75)

    def test_named_oscillators_at_a_late_time(self):
        times = [1.7e9, 1.7e9 + 2]
        first, last = (
            np.sin(float(1000 * Fraction(t) % TURN)) * np.sin(float(1414 * Fraction(t) % TURN)) for t in times
        )
        named = {"one": Oscillator("cos", 1000, "one_omega"), "two": Oscillator("sin", "one_omega + 414")}
        rate = "one*two + sin(one_theta)*two_omega*cos(two_theta)"
        self.assert_ends_at(System({"x": rate}, "none", oscillators=named), [0], times, last - first)

    def test_the_jumps_of_named_oscillators(self):
        # Both are on from 0 to 1/12 and from 1/3 to 0.4 of each unit of time. Some of their edges coincide.
        named = {"one": Oscillator("pwm", 2 * np.pi, duty=0.4), "two": Oscillator("pwm", "3*one_omega", duty=0.25)}
        system = System({"x": "one*two"}, "none", oscillators=named)
        self.assert_ends_at(system, [0], [0, 10], 10 * (1 / 12 + 0.4 - 1 / 3))
        self.assert_ends_at(system, [0], [0.35, 1.05], 0.1)

    def test_gates(self):
        for gate, area in (
            ("(1 + sign(sin(pi*t) - cos(0.01)))/2", 0.1 / np.pi),
            ("if(mod(t - 0.3, 1) < 1e-4, 1, 0)", 1e-3),
            ("floor(t - 0.3) - floor(t - 0.3001)", 1e-3),
            ("heav(1e-4 - abs(t - 7))", 2e-4),
            ("(t - 3)*(t - 3.0001) <= 0", 1e-4),
        ):
            with self.subTest(gate=gate):
                self.assert_ends_at(System({"x": gate}, "none"), [0], [0, 10], area, 1e-9)

    def test_corners(self):
        self.assert_ends_at(System({"y": "-sign(x)", "x": "y"}, "none"), [0, 0.5], [0, 42], -0.5)
        brief = System({"x": "v", "y": "x > cos(0.003)"}, omega=100 * np.pi, amplitude="omega")
        self.assert_ends_at(brief, [0, 0], [0, 1], 0.003 / np.pi, 1e-8)
        self.assertTrue(np.isnan(System({"x": "-sign(x)"}, "none").solve([1], [0, 2])[0, 1]))

    def test_a_bump_and_a_wall(self):
        bump = System({"x": "1", "y": "exp(-((x - 3.3)/1e-5)^2)/1e-5"}, "none", features=["(x - 3.3)/1e-5"])
        self.assert_ends_at(bump, [0, 0], [0, 10], np.sqrt(np.pi), 1e-9)
        wall = System({"y": "1e-8/x^3", "x": "y"}, "none", features=["x/1e-4"])
        self.assert_ends_at(wall, [-1, 1], [0, 3], np.sqrt(4 + 9e-8))

    def test_growth_after_deep_decay(self):
        self.assert_ends_at(System({"x": "2*(t - 10)*x"}, "none"), [1], [0, 20], 1, floors=[1e-290])

    def truth(self, system, initial, end, **rest):
        case = Case(system, initial, 0, end, 2, 1e-8, **rest)
        return case, truth_of(case, 0, np.array([0.0, end]))

    def test_summaries_and_a_stop(self):
        whole = {"from": 1, "to": 1 + 2 * np.pi}
        expected = {
            "mean": ({"mean": "abs(x)", **whole}, 2 / np.pi),
            "rms": ({"rms": "x", **whole}, np.sqrt(0.5)),
            "fourier": ({"fourier": "x*x", "omega": "2*omega", **whole}, 0.5),
            "final": ({"final": "x", "to": 2}, np.sin(2)),
            "min": ({"min": "x", "to": 4}, np.sin(4)),
            "max": ({"max": "x", "to": 4}, 1),
            "crossings": ({"crossings": "x - 0.9999", "to": 15}, 3),
            "unfinished": ({"mean": "x"}, np.nan),
        }
        summaries = {name: summary for name, (summary, _) in expected.items()}
        _, truth = self.truth(System({"x": "v"}), [0], 30, summaries=summaries, stop="min(t - 18, x - 0.5)")
        self.assertFalse(truth.is_tangent)
        for name, (_, true) in {**expected, "stop_time": (None, 37 * np.pi / 6), "x": (None, [0, np.nan])}.items():
            np.testing.assert_allclose(truth.values[name], true, rtol=1e-11, err_msg=name)
        self.assertTrue(self.truth(System({"x": "v"}), [0], 30, stop="x - 1")[1].is_tangent)

    def test_crossings_of_the_slow_motion(self):
        system = System({"x": "cos(t) + v"}, omega=300, amplitude="omega")
        _, truth = self.truth(system, [0], 8, summaries={"n": {"crossings": "x - 0.5"}})
        self.assertEqual((truth.values["n"], truth.is_tangent), (2, False))

    def test_a_latch_that_a_clock_closes_and_a_level_opens(self):
        # From each whole time, x rises to 1/4 and then rests.
        events = {"trip": {"when": "x - 0.25", "set": {"on": 0}}, "clock": {"at_phase": 0, "set": {"on": 1, "x": -0.5}}}
        system = SwitchedSystem({"x": "on", "on": "0"}, omega=2 * np.pi, events=events)
        summaries = {"trips": {"count": "trip", "to": 2.9}, "ticks": {"count": "clock"}}
        summaries["mean"] = {"mean": "x", "from": 1.5, "to": 3.5}
        values = self.truth(system, [-0.5, 1], 9.5, summaries=summaries, stop="t - 4.5")[1].values
        np.testing.assert_allclose([values[name] for name in summaries], [3, 4, -1 / 32], rtol=1e-11)

    def test_a_small_state_is_judged_by_its_own_size_unless_a_warning_names_it(self):
        case, truth = self.truth(System({"q": "-q"}, "none", units={"q": 1e-12}), [1e-12], 1)
        for error, stderr, faults in ((5e-18, "", 0), (2e-17, "", 1), (2e-17, "q keeps the floor 1", 0)):
            result = {"q": [1e-12 * np.exp([0, -1]) + error]}
            self.assertEqual(len(faults_of(case, truth, result, 0, stderr)), faults)


class HybridReferenceTest(unittest.TestCase):
    def assert_gives(self, system, initial, end, expected, **rest):
        truth = hybrid_truth_of(HybridCase(system, initial, 0, end, 2, 1e-8, **rest), 0, np.array([0.0, end]))
        self.assertEqual((truth.is_tame, truth.is_tangent), (True, False))
        for name, true in expected.items():
            np.testing.assert_allclose(truth.values[name], true, rtol=1e-10, atol=1e-11, err_msg=name)

    def test_a_stiff_lag(self):
        system = System({"x": "1e6*(v - x)"}, "pwm", omega=2 * np.pi, duty=0.3)
        expected = {"x": [0, 1], "mean": (0.5 - 1e-6) / 1.2}
        self.assert_gives(system, [0], 1.2, expected, is_stiff=True, summaries={"mean": {"mean": "x"}})

    def test_a_manufactured_solution(self):
        system, expected = System({"x": "cos(t) - 1e9*(x - sin(t))"}, "none"), {"x": [0, np.sin(2)], "top": 1}
        self.assert_gives(system, [0], 2, expected, is_stiff=True, exact=["sin(t)"], summaries={"top": {"max": "x"}})

    def test_a_block_that_sticks_and_slips_again(self):
        # It stops at t = 1, and the force overcomes the friction at t = 4.
        system = System({"y": "t/4 - sign(y)", "q": "heav(y)"}, "none")
        self.assert_gives(system, [0.875, 0], 6, {"y": [0.875, 0.5], "q": [0, 1 + (1.5 + 15 / 16) + 2]})

    def test_a_bouncing_ball_with_a_clock_and_a_stop(self):
        events = {
            "hit": {"when": "-x", "set": {"y": "-y/2"}},
            "tick": {"at_phase": 0},
            "done": {"when": "t - 2.25", "stop": True},
        }
        summaries = {"hits": {"count": "hit"}, "ticks": {"count": "tick"}, "mean": {"mean": "x", "to": "hit"}}
        summaries["height"] = {"final": "x", "to": "done"}
        expected = {"hits": 2, "ticks": 3, "mean": 2 / 3, "height": 1 / 16, "stop_time": 2.25, "x": [1, np.nan]}
        self.assert_gives(
            System({"x": "y", "y": "-2"}, omega=9), [1, 0], 3, expected, events=events, summaries=summaries
        )


class RandomTest(unittest.TestCase):
    def counts_without_complaint(self, kind, seeds, method="auto"):
        trials = [trial(seed, kind, method, timeout=600 if SANITIZED else 120) for seed in seeds]
        self.assertEqual([line for _, complaints in trials for line in complaints], [])
        return sum((counts for counts, _ in trials), collections.Counter())

    def test_every_kind(self):
        for kind in KINDS:
            with self.subTest(kind=kind):
                counts = self.counts_without_complaint(kind, LONG_SEEDS if kind in LONG_KINDS else SEEDS)
                self.assertGreater(counts["solved"], 3)
                if kind in LONG_KINDS:
                    self.assertGreater(counts["solved envelope"], counts["tame"] / 3)

    def test_several_tones_are_averaged(self):
        counts = self.counts_without_complaint("oscillators", range(4, 10))
        self.assertGreater(counts["solved averaged"], 5)

    def test_envelope_by_name(self):
        for kind in LONG_KINDS:
            with self.subTest(kind=kind):
                counts = self.counts_without_complaint(kind, [5], "envelope")
                self.assertGreater(counts["solved envelope"], max(2, counts["tame"] * 2 / 3))
