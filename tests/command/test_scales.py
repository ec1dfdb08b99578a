"""Small states, late times, and the warnings that go with them."""
import numpy as np

from support.product import ProductTest, config, span


class ScaleTest(ProductTest):
    def test_any_unit_by_any_method(self):
        for method in ("auto", "averaged", "stroboscopic", "direct", "integral"):
            with self.subTest(method=method):
                equations = {"x'": "3*y + unit*v", "y'": "-3*x"}
                content = config(
                    equations,
                    {"x": "unit", "y": 0},
                    500,
                    end=4,
                    parameters={"unit": [1e-15, 1e-6, 1e9]},
                    method={"name": method},
                )
                content["output"] = {"summaries": {"top": {"max": "y/unit"}}}
                result = self.solve(content)
                t, gain = np.linspace(0, 4, 4000001), 1 / (500**2 - 9)
                y = -np.sin(3 * t) + 3 * gain * (np.cos(500 * t) - np.cos(3 * t))
                self.assertNotIn("warning", self.stderr)
                self.assert_close(result["y"] / result["unit"][:, None], [y[::400000]] * 3, 1e-6)
                self.assert_close(result["top"], [y.max()] * 3, 1e-7)

    def test_growth_after_a_deep_decay(self):
        equations = {"x'": "(t - 15)*x + 40*y", "y'": "(t - 15)*y - 40*x", "z'": "v"}
        for omega in (1, 1e6):
            result = self.solve(
                config(equations, {"x": 1, "y": 0, "z": 0}, omega, amplitude="omega", end=30, outputs=3)
            )
            self.assert_close(result["x"][2], np.cos(1200), 1e-7)

    def test_a_state_that_is_only_noise_is_named(self):
        equations = {"x'": "y", "y'": "-x + v", "slack'": "sin(x)^2 + cos(x)^2 - 1"}
        for omega in (3, 1e5):
            result = self.solve(config(equations, {"x": 1, "y": 0, "slack": 0}, omega, end=10))
            self.assertEqual(result["status"], 0)
            self.assertIn("slack kept the floor 1", self.stderr)
            self.assertLess(abs(result["slack"]).max(), 1e-12)

    def test_chaos_in_small_units_still_fails(self):
        equations = {"x'": "10*(y - x)", "y'": "x*(28 - 1e12*z) - y", "z'": "1e12*x*y - 8/3*z"}
        result = self.solve(
            {"equations": equations, "initial": dict.fromkeys("xyz", 1e-12), "time": {"end": 60}}, expect=3
        )
        self.assertEqual(result["status"], 2)

    def test_a_late_run_keeps_its_digits(self):
        start = 2**31
        for method in ("auto", "averaged", "stroboscopic", "direct", "integral"):
            content = config(
                {"x'": "v + exp(-(t - t0 - 1)^2)", "y'": "cos(3*t)"},
                {"x": 0, "y": 0},
                1024,
                amplitude=3,
                parameters={"t0": start},
                method={"name": method},
            )
            content.update(
                time={"start": start, "end": start + 2, "outputs": 3},
                stop="t - t0 - 1.5",
                output={"summaries": {"a": {"mean": "t - t0", "to": start + 1}}},
            )
            with self.subTest(method=method):
                result = self.solve(content)
                t = result["t"][1]
                self.assert_close(
                    result["x"][1], 0.7468241328124271 + 3 * (np.sin(1024 * t) - np.sin(1024.0 * start)) / 1024, 1e-8
                )
                self.assert_close(
                    [result["y"][1], result["a"], result["stop_time"] - start],
                    [(np.sin(3 * t) - np.sin(3.0 * start)) / 3, 0.5, 1.5],
                    1e-8,
                )

    def test_gates_late_in_time(self):
        for start in (1.7e9, 1e12):
            time = {"start": start, "end": start + 3, "outputs": 2}
            result = self.solve({"equations": {"x'": "mod(t, 1) < 0.25"}, "initial": {"x": 0}, "time": time})
            self.assert_close(result["x"][1], 0.75, 1e-8)

    def test_growth_from_a_faint_ripple(self):
        result = self.solve(config({"x'": "5*x + 1e-30*v"}, {"x": 0}, 1e4, end=15, outputs=2))
        self.assert_close(result["x"][1] / (5e-30 / (25 + 1e8) * np.exp(75)), 1, 1e-7)

    def test_an_exp_may_overflow_harmlessly(self):
        rates = {
            "a'": "1/(1 + exp(-g))",
            "b'": "exp(g)/(1 + exp(g))",
            "c'": "log(1 + exp(g))/1e4",
            "d'": "sech(g)^2*1e4",
        }
        result = self.solve(
            {
                "equations": rates,
                "definitions": {"g": "1e4*(t - 1)"},
                "initial": dict.fromkeys("abcd", 0),
                "time": {"outputs": [3]},
            }
        )
        self.assert_close([result[name][0] for name in "abcd"], [2, 2, 2 + np.pi**2 / 6e8, 2], 1e-8)

    def test_a_loose_tolerance_stays_with_the_series(self):
        for tolerance in (1e-7, 1e-6, 1e-5, 1e-3):
            self.solve(
                config(
                    {"x''": "(1 + 3*v)*sin(x)"},
                    {"x": 0.3, "x'": 0},
                    amplitude="omega",
                    end=2000,
                    outputs=101,
                    method={"tolerance": tolerance},
                )
            )
            self.assertIn("method: averaged", self.stderr)

    def test_an_unstable_euler_step_gets_a_warning(self):
        for rate, step, warns in (
            ("-100*x - 0.1*x' + v", 0.01, True),
            ("-100*x - 0.1*x' + v", 5e-4, False),
            ("-x - 300*x' + v", 0.01, True),
            ("0.1*x + v", 0.01, False),
        ):
            for method in ("euler", "milstein"):
                with self.subTest(rate=rate, step=step, method=method):
                    self.solve(
                        {
                            "oscillator": {"waveform": "wiener"},
                            "equations": {"x''": rate},
                            "initial": {"x": 0, "x'": 0},
                            "time": {"end": 5 if "300" in rate else 50},
                            "method": {"name": method, "step": step},
                            "path_average": {"samples": 8},
                        }
                    )
                    self.assertEqual(f"{method} is unstable" in self.stderr, warns, self.stderr)

    def test_overflow_of_single_precision_gets_a_warning(self):
        for rate, warns in ((80, False), (100, True)):
            self.solve(config({"x'": f"{rate}*x + v"}, {"x": span(1, 2, 3)}, 1, output={"precision": "single"}))
            self.assertEqual("overflowed `precision: single`" in self.stderr, warns)
