"""Conditions and corners, against closed forms."""
import numpy as np

from support.product import ProductTest, config, span


def plain(equations, initial, end=1, outputs=2, **rest):
    return {"equations": equations, "initial": initial, "time": {"end": end, "outputs": outputs}, **rest}


class ConditionTest(ProductTest):
    def test_values(self):
        definitions = {
            "a": "(p < 0) + 2*(p <= 0) + 4*(p > 0) + 8*(p >= 0)",
            "b": "heav(p)",
            "c": "floor(p/49)",
            "d": "mod(p, 49)",
            "e": "mod(p, -3)",
            "f": "if(p > 0, ln(p), -1)",
            "g": "if(p, 1/p, 7)",
            "h": "1 + p < 2*p - 1",
            "k": "sech(p/50) + asinh(p) + expm1(p/1e12)*1e12 + log1p(abs(p))",
            "m": "if(zero > 0, 1/zero, 3)",
        }
        p = np.array([-49, -0.5, 0, 2.5, 49, 98])
        for kernel in ("interpreted", "compiled"):
            content = plain(
                {"x'": 0},
                {"x": 0},
                definitions=definitions,
                parameters={"p": p.tolist(), "zero": 0},
                output={"save": list(definitions)},
            )
            result = self.solve(content, env={"OSCSWEEP_KERNEL": kernel})
            with np.errstate(all="ignore"):
                true = [
                    (p < 0) + 2 * (p <= 0) + 4 * (p > 0) + 8 * (p >= 0),
                    p >= 0,
                    p // 49,
                    p % 49,
                    p % -3,
                    np.where(p > 0, np.log(p), -1),
                    np.where(p, 1 / p, 7),
                    p > 2,
                    1 / np.cosh(p / 50) + np.arcsinh(p) + np.expm1(p / 1e12) * 1e12 + np.log1p(abs(p)),
                    3 + 0 * p,
                ]
            self.assert_close([result[name][:, 0] for name in definitions], true, 1e-14)

    def test_complex_arguments(self):
        z = 0.3 + 0.4j
        definitions = {name + "_z": f"{name}(z)" for name in ("expm1", "log1p", "asinh", "sech")}
        result = self.solve(
            plain({"z'": 0}, {"z": "0.3 + 0.4i"}, definitions=definitions, output={"save": list(definitions)})
        )
        self.assert_close(
            [result[name][0] for name in definitions],
            [np.exp(z) - 1, np.log(1 + z), np.arcsinh(z), 1 / np.cosh(z)],
            1e-15,
        )

    def test_their_names_stay_free(self):
        result = self.solve(
            plain(
                {"floor'": "if + mod*mod(7, 4) + ln"},
                {"floor": 0},
                parameters={"if": 1, "mod": 2},
                definitions={"ln": "heav(1)"},
            )
        )
        self.assert_close(result["floor"][1], 8, 1e-14)

    def test_slips(self):
        for rate, advice in (
            ("0 < x < 1", "(a < x)*(x < b)"),
            ("x == 1", "comparisons are"),
            ("x > 0 && x < 1", "product"),
            ("1i*x > 0", "real"),
            ("if(x, 1)", "three arguments"),
            ("if(1, x, y)", "unknown name"),
        ):
            with self.subTest(rate=rate):
                self.refuse(plain({"x'": rate}, {"x": 1}), advice)

    def test_brief_gates_anywhere(self):
        for gate in (
            "(t > p)*(t < p + w)",
            "abs(t - p - w/2) < w/2",
            "(y - p)*(y - p - w) < 0",
            "if(y < p, 0, heav(p + w - y))",
        ):
            with self.subTest(gate=gate):
                result = self.solve(
                    plain(
                        {"x'": f"({gate})/w", "y'": 1},
                        {"x": 0, "y": 0},
                        parameters={"p": span(0.013, 0.9, 40), "w": [1e-2, 1e-5]},
                    )
                )
                self.assert_close(result["x"][..., 1], np.ones((40, 2)), 1e-7)

    def test_a_sine_that_only_just_passes_a_level(self):
        for tolerance in (1e-4, 1e-8):
            result = self.solve(
                plain(
                    {"x'": "(sin(t) > cos(w))/w"},
                    {"x": 0},
                    20 * np.pi,
                    parameters={"w": [0.1, 1e-3]},
                    method={"tolerance": tolerance},
                )
            )
            self.assert_close(result["x"][:, 1], [20, 20], 10 * tolerance)

    def test_the_branch_not_taken_may_be_undefined(self):
        equations = {
            "a'": "if(x > 0, sqrt(x), 0)",
            "b'": "if(x > 0, x*log(x), 0)",
            "c'": "max(x, 0)^1.5",
            "d'": "if(x > 0.5, 1/x, 0)",
            "x'": "-1",
        }
        result = self.solve(plain(equations, {**dict.fromkeys("abcd", 0), "x": 1}, 3))
        self.assert_close([result[name][1] for name in "abcd"], [2 / 3, -1 / 4, 2 / 5, np.log(2)], 1e-8)

    def test_states_that_come_to_rest_on_a_corner(self):
        result = self.solve(
            plain({"a'": "-(a > 0)", "b'": "-sqrt(b)", "c'": "-sign(c)"}, {"a": 1, "b": 1, "c": 0}, 4, 9)
        )
        t = result["t"]
        self.assert_close(
            [result[name] for name in "abc"], [np.maximum(1 - t, 0), np.maximum(1 - t / 2, 0) ** 2, 0 * t], 1e-8
        )

    def test_a_switch_that_rests_on_its_level(self):
        for rate, area in (
            ("max(3.3 - t, 0) > 0", 3.3),
            ("min(y, 1) >= 1", 9),
            ("floor(min(y, 3))", 24),
            ("sign(max(v, 0))", 5),
        ):
            with self.subTest(rate=rate):
                result = self.solve(config({"x'": rate, "y'": 1}, {"x": 0, "y": 0}, 20 * np.pi, "sin", end=10))
                self.assert_close(result["x"][-1], area, 1e-8)

    def test_multiple_roots(self):
        result = self.solve(plain({"a'": "sign(sin(t)^3)", "b'": "x^5 > 0", "x'": 1}, {"a": 0, "b": 0, "x": -3.3}, 6))
        self.assert_close([result["a"][1], result["b"][1]], [2 * np.pi - 6, 2.7], 1e-8)
        self.assert_close(self.solve(plain({"x'": 1}, {"x": -3.3}, 6, stop="x^5"))["stop_time"], 3.3, 1e-8)

    def test_staircases_and_cuts(self):
        result = self.solve(
            plain({"a'": "floor(x)", "b'": "atan2(sin(x), cos(x))", "x'": "1"}, {"a": 0, "b": 0, "x": 0}, 10.5)
        )
        self.assert_close([result["a"][1], result["b"][1]], [50, (10.5 - 4 * np.pi) ** 2 / 2], 1e-8)

    def test_a_gated_strong_drive_is_averaged(self):
        omega = 1e7
        result = self.solve(
            config({"x'": "if(mod(t, 0.25) < 0.125, v, 0)"}, {"x": 0}, omega, amplitude="omega", outputs=17)
        )
        self.assertIn("method: averaged", self.stderr)
        opens = np.arange(4)[:, None] / 4
        true = (np.sin(omega * np.clip(result["t"], opens, opens + 0.125)) - np.sin(omega * opens)).sum(axis=0)
        self.assert_close(result["x"], true, 1e-7)
