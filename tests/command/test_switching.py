"""Sliding and events, against closed forms."""
import numpy as np

from support.product import ProductTest, config, span, undriven

METHODS = ("auto", "implicit")


class SlidingTest(ProductTest):
    def test_a_jump_just_before_an_output(self):
        equations, lead = {"x'": "-x", "q'": "20*(x < exp(lead - 1))"}, [1e-6, 3e-6, 1e-5, 3e-5]
        case = config(equations, {"x": 1, "q": 0}, parameters={"lead": lead}, method={"tolerance": 1e-4})
        self.assert_close(self.solve(case)["q"][:, -1] / lead, 20, 0.02)

    def test_a_block_sticks_exactly_and_slips_again(self):
        """It comes to rest at t = 2 - sqrt(2), and the push t passes the friction at t = 2."""
        for friction in (
            "2*sign(y)",
            "if(y > 0, 2, -2)",
            "4*heav(y) - 2",
            "2*y/abs(y)",
            "-2*(1e-40 - y)/abs(y - 1e-40)",
            "4*floor(y/100) + 2",
        ):
            for method in METHODS:
                with self.subTest(friction=friction, method=method):
                    summaries = {"force": {"mean": friction, "from": 1, "to": 2}}
                    result = self.solve(undriven({"y'": f"t - ({friction})"}, {"y": 1}, 4, 9, summaries, method=method))
                    t = result["t"]
                    self.assert_close(result["y"][2:4], 0, 1e-30)
                    self.assert_close(result["y"][4:], (t[4:] - 2) ** 2 / 2, 1e-8)
                    self.assert_close(result["force"], 1.5, 1e-8)

    def test_along_a_circle(self):
        """From radius 1 on, the turning rates 1 and 3 mix in the ratio that holds the radius."""
        equations = {"x'": "grow*x - turn*y", "y'": "grow*y + turn*x"}
        definitions = {"out": "x^2 + y^2 > 1", "grow": "1 - 4*out", "turn": "1 + 2*out"}
        result = self.solve(undriven(equations, {"x": "exp(-1)", "y": 0}, 10, definitions=definitions))
        self.assert_close((result["x"] + 1j * result["y"])[1:], np.exp(1j + 1.5j * (result["t"][1:] - 1)), 1e-7)

    def test_along_the_drive(self):
        for waveform in ("sin", "triangle", "sin(theta)^3"):
            case = config({"x'": "-9*sign(x - v)"}, {"x": 0.5}, 2, waveform, end=20, definitions={"w": "v"})
            result = self.solve({**case, "output": {"save": ["x", "w"]}})
            self.assert_close(result["x"][1:], result["w"][1:], 1e-7)

    def test_a_jump_of_the_drive_ends_a_slide(self):
        result = self.solve(config({"x'": "3*v - 2*sign(x)"}, {"x": 0}, "2*pi", "pwm", end=3, outputs=13))
        self.assert_close(result["x"], np.resize([0, 0.25, 0.5, 0], 13), 1e-8)

    def test_two_coupled_slides_at_once(self):
        """Both hold until t = 2. Then y leaves, and x still holds."""
        equations = {"x'": "-3*sign(x) + sign(y)", "y'": "0.75*sign(x) - 2.25*sign(y) + t"}
        result = self.solve(undriven(equations, {"x": 0.1, "y": -0.1}, 4, 5))
        self.assert_close([result["x"][1:], result["y"][1:]], [[0, 0, 0, 0], [0, 0, 0.5, 2]], 1e-8)

    def test_one_surface_in_two_forms_is_a_failure(self):
        for rate in (
            "0.4 - sign(x - 0.1) - sign(10*x - 1)",
            "0.4 - (x^2 > 2) + (x < sqrt(2))",
            "0.4 - x/(abs(x) + 1e-30)",
        ):
            result = self.solve(undriven({"x'": rate}, {"x": 2}, 5), expect=3)
            self.assertEqual(result["status"], 2, rate)

    def test_rounding_along_a_surface_crosses_nothing(self):
        case = undriven({"x'": "-2*sign(x - sin(t))"}, {"x": [0.5, 1, 2]}, 100, 2, {"n": {"crossings": "x - sin(t)"}})
        self.assertEqual(self.solve(case)["n"].tolist(), [0, 0, 0])

    def test_to_stick_fires_an_event(self):
        events = {"rest": {"when": "-y"}, "off": {"when": "y"}}
        summaries = {name: {"count": name} for name in events} | {
            f"t_{name}": {"final": "t", "to": name} for name in events
        }
        result = self.solve(undriven({"y'": "t - 2*sign(y)"}, {"y": 1}, 4, 2, summaries, events=events))
        self.assert_close([result[name] for name in summaries], [1, 1, 2 - np.sqrt(2), 2], 1e-7)

    def test_every_way_to_ask_for_sticks_and_slips(self):
        """With a push below 1.86 times the friction, the block sticks in every half period."""
        slips, sticks = ("abs(y) > 0", "y^2", "abs(y) - 1e-6", "abs(y) - 1e-9"), ("-abs(y)", "-y^2", "1e-6 - abs(y)")
        events = {f"e{i}": {"when": when} for i, when in enumerate(slips + sticks)}
        case = config({"y'": "a*v - sign(y)"}, {"y": 0}, 1, "sin", end="20*pi + 0.5", events=events)
        case.update(
            parameters={"a": [1.01, 1.2, 1.5]}, output={"summaries": {name: {"count": name} for name in events}}
        )
        for tolerance in (1e-5, 1e-8):
            result = self.solve({**case, "method": {"tolerance": tolerance}})
            for name in events:
                self.assertEqual(result[name].tolist(), [20] * 3, events[name])

    def test_breaking_away_fires_whenever_it_stuck(self):
        for level in (0, 1e-8):
            case = undriven(
                {"y'": "t - sign(y)"}, {"y": span(0, 0.4, 41)}, 3, events={"e": {"when": f"y - {level}", "stop": True}}
            )
            self.assert_close(self.solve(case)["stop_time"], 1 + np.sqrt(2 * level), 1e-7)

    def test_a_slide_that_is_not_unique_is_a_failure(self):
        equations = {"x'": "-sign(x)", "y'": "-sign(y)", "z'": "sign(x)*sign(y)"}
        self.assertEqual(self.solve(undriven(equations, {"x": 1, "y": 2, "z": 0}, 4), expect=3)["status"], 2)
        self.assertIn("where jumps meet", self.stderr)


class EventTest(ProductTest):
    BOUNCE = {"floor": {"when": "-y", "set": {"y'": "-e*y'"}}}

    def test_a_bouncing_ball(self):
        """It lands at t = 1, 2, 2.5 and 2.75."""
        summaries = {
            "n": {"count": "floor"},
            "late": {"count": "floor", "from": 1.5},
            "speed": {"final": "y'", "to": "floor"},
            "second": {"final": "t", "from": 1.5, "to": "floor"},
            "height": {"mean": "y", "to": "floor"},
            "low": {"min": "y'", "from": 1.5, "to": "floor"},
            "never": {"max": "y", "from": 2.76, "to": "floor"},
        }
        for method in METHODS:
            case = undriven({"y''": -2}, {"y": 1, "y'": 0}, 2.8, 8, summaries, events=self.BOUNCE, method=method)
            result = self.solve({**case, "parameters": {"e": 0.5}})
            self.assertEqual((result["n"], result["late"]), (4, 3))
            self.assert_close([result[name] for name in ("speed", "second", "height", "low")], [-2, 2, 2 / 3, -1], 1e-8)
            self.assert_close(result["y"][[3, 6, 7]], [0.16, 0.04, 0.00375], 1e-8)
            self.assertTrue(np.isnan(result["never"]))
            self.command("verify", "out.h5")

    def test_events_that_pile_up_fail_where_they_do(self):
        restitutions = np.array([0, 1e-6, 0.01, 0.5, 0.9])
        case = undriven({"y''": -2}, {"y": 1, "y'": 0}, 25, 26, events=self.BOUNCE)
        result = self.solve({**case, "parameters": {"e": restitutions.tolist()}}, expect=3)
        self.assertEqual(result["status"].tolist(), [2] * 5)
        self.assertIn("pile up", self.stderr)
        self.assertGreater(np.nanmin(result["y"]), -1e-9)
        self.assertEqual(np.isfinite(result["y"][-1]).sum(), 19)
        halving = {"back": {"when": "x - 1", "set": {"x": "1 - d", "d": "d/2"}}}
        self.assertEqual(
            self.solve(undriven({"x'": 1, "d'": 0}, {"x": 0, "d": 1}, 5, events=halving), expect=3)["status"], 2
        )

    def test_a_sweep_of_firing_rates(self):
        events = {"spike": {"when": "u > 1", "set": {"u": 0}}}
        case = undriven({"u'": "i - u"}, {"u": 0}, 10, 2, {"n": {"count": "spike"}}, events=events)
        result = self.solve({**case, "parameters": {"i": span(1.1, 9, 200)}})
        count, left = np.divmod(10, np.log(result["i"] / (result["i"] - 1)))
        self.assertEqual(result["n"].tolist(), count.tolist())
        self.assert_close(result["u"][:, -1], result["i"] * (1 - np.exp(-left)), 1e-7)

    def test_one_instant_in_the_order_written(self):
        events = {
            "a": {"at_phase": 0, "set": {"d": "10*d + 1"}},
            "b": {"when": "t - 1", "set": {"d": "10*d + 2"}},
            "c": {"at_phase": "2*pi", "set": {"d": "10*d + 3"}},
            "p": {"when": "x^2 - 1.69", "set": {"d": "10*d + 4", "x": "-9", "w": "x"}},
            "q": {"when": "x - 1.3", "set": {"d": "10*d + 5"}},
            "jumped": {"when": "d - 1000", "set": {"d": 0}},
        }
        case = config({"x'": 1, "d'": 0, "w'": 0}, {"x": 0, "d": 0, "w": 0}, "2*pi", end=1.5, outputs=4, events=events)
        result = self.solve(case)
        self.assertEqual(result["d"].tolist(), [0, 0, 0, 12345])
        self.assert_close(result["w"][-1], 1.3, 1e-12)

    def test_phases_and_edges(self):
        for waveform in ("sin", "cos", "square", "sawtooth"):
            events = {"start": {"at_phase": 0}, "later": {"at_phase": 1}, "rise": {"when": "v"}}
            summaries = {name: {"count": name, "to": 0.74} for name in events}
            summaries.update(all={"count": "start"}, first={"final": "t", "to": "later"})
            case = config({"x'": "v"}, {"x": 0}, "20*pi", waveform, events=events, output={"summaries": summaries})
            result = self.solve(case)
            self.assertEqual([result[name] for name in ("start", "later", "rise", "all")], [7, 8, 7, 10], waveform)
            self.assert_close(result["first"], 1 / (20 * np.pi), 1e-14)

    def test_a_window_has_its_end_and_not_its_start(self):
        summaries = {"n": {"count": "rise"}, "some": {"count": "rise", "from": 2, "to": 5}}
        for waveform, when in (("sin", "v"), ("sin", "sin(omega*t)"), ("pwm", "v")):
            events = {"fall": {"when": f"-({when})"}, "rise": {"when": when}}
            case = config({"x'": 0}, {"x": 0}, events=events, output={"summaries": summaries})
            case.update(oscillator={"waveform": waveform, "frequency": [1, 7, 60]}, time={"start": 1, "end": 10})
            result = self.solve(case)
            self.assertEqual(result["some"].tolist(), [3, 21, 180], (waveform, when))
            if waveform == "sin":
                self.assertEqual(result["n"].tolist(), [9, 63, 540], when)

    def test_a_decay_past_the_smallest_number_changes_no_sign(self):
        for method in METHODS:
            case = undriven(
                {"x'": "-k*x"}, {"x": 1}, 10, 2, {"n": {"count": "e"}}, events={"e": {"when": "-x"}}, stop="x < 0"
            )
            result = self.solve({**case, "parameters": {"k": [100, 1e6]}, "method": method})
            self.assertEqual((result["status"].tolist(), result["n"].tolist()), ([0, 0], [0, 0]))

    def test_a_stop_with_a_phase_average_at_a_late_time(self):
        events = {"tick": {"at_phase": 0, "set": {"z": "1j*z"}}, "end": {"when": "t - 1700000002.6", "stop": True}}
        summaries = {"n": {"count": "tick"}, "z_end": {"final": "z", "to": "end"}, "whole": {"mean": "z"}}
        case = config({"z'": 0}, {"z": 1}, events=events, output={"summaries": summaries})
        case.update(time={"start": 1700000000, "end": 1700000004}, phase_average={"samples": 4, "keep": True})
        result = self.solve({**case, "oscillator": {"waveform": "sin", "frequency": 1}})
        self.assertEqual((result["status"], result["n"].tolist()), (3, [2, 2, 3, 3]))
        self.assertEqual(result["z_end"].tolist(), [-1, -1, -1j, -1j])
        self.assertAlmostEqual(result["stop_time"], 1700000002.6, delta=1e-6)
        self.assertTrue(np.isnan(result["whole"]).all())

    def test_refusals(self):
        for event, fragment in (
            ({"set": {"x": 0}}, "exactly one of when and at_phase"),
            ({"when": "x", "at_phase": 0}, "exactly one of when and at_phase"),
            ({"when": "x", "set": {"xx": 0}}, "not a state"),
            ({"when": "1j*x"}, "real value"),
            ({"when": "x", "stop": "x"}, "stop"),
            ({"when": "x", "sets": {}}, "set"),
        ):
            self.refuse(config({"x'": "v"}, {"x": 0}, events={"e": event}), fragment)
        case = config({"x'": "v"}, {"x": 0}, events={"hit": {"when": "x"}})
        self.refuse({**case, "method": "averaged"}, "cannot find events")
        self.refuse({**case, "output": {"summaries": {"n": {"count": "hitt"}}}}, "hit")
        self.refuse({**case, "output": {"summaries": {"n": {"mean": "x", "from": "hit"}}}}, "not start one")
        self.refuse(undriven({"x'": 1}, {"x": 0}, 1, events={"e": {"at_phase": 0}}), "needs an `oscillator`")
