"""Large smooth sweeps, whose periods are resolved in even steps, mostly of Taylor's series."""
import unittest

import numpy as np
from scipy.integrate import solve_ivp

from support.product import SANITIZED, ProductTest, config, span

BURST = "q*sin(t - p)*exp(-6*(1 + cos(t - p)))"  # its mean is 0


@unittest.skipIf(SANITIZED, "too slow")
class EvenStepsTest(ProductTest):
    def solve_by_series(self, case):
        self.assertIn("Taylor's series", self.command("check", self.write(case)))
        return self.solve(case)

    def test_mathieu_at_outputs_within_the_period(self):
        case = config({"x''": "-(q - 2*p*v)*x"}, {"x": 1, "x'": 0.1}, 2, end=200, outputs=41)
        result = self.solve_by_series({**case, "parameters": {"p": span(0, 0.6, 768), "q": span(0, 0.1, 256)}})
        self.assertFalse(result["status"].any())
        for i, j in ((0, 100), (77, 3), (767, 255)):
            p, q = result["p"][i], result["q"][j]

            def rates(t, u):
                return u[1], -(q - 2 * p * np.cos(2 * t)) * u[0]

            true = solve_ivp(rates, (0, 200), [1, 0.1], "DOP853", result["t"], rtol=1e-13, atol=1e-14).y
            self.assert_close([result["x"][i, j], result["x_dot"][i, j]], true, 1e-7)

    def test_functions_of_the_drive_and_a_forcing_that_is_merely_added(self):
        equations = {"z'": "(1i*p*v/(2 + sin(3*t)) - 1e-3)*z", "x'": "q*v - 0.01*x"}
        case = config(equations, {"z": 1, "x": 0}, 3, end=2000, outputs=7)
        result = self.solve_by_series({**case, "parameters": {"p": span(0, 3, 256), "q": span(1, 2, 128)}})
        p, q, t = np.ix_(result["p"], result["q"], result["t"])
        self.assert_close(result["z"], np.exp(1j * p / 3 * np.log(1 + np.sin(3 * t) / 2) - 1e-3 * t), 1e-7)
        true = q * (0.01 * (np.cos(3 * t) - np.exp(-0.01 * t)) + 3 * np.sin(3 * t)) / (9 + 1e-4)
        self.assert_close(result["x"], true, 1e-7)

    def test_last_terms_that_cancel_over_the_period_by_luck(self):
        """The coefficient is odd in v, so x is 1 after every period. Some of the sweep needs more steps."""
        for function, most in (("tanh", 1.5), ("sinh", 2)):
            case = config({"x'": f"(0.5*v + p*{function}(q*v))*x"}, {"x": 1}, 1, end=100)
            case["oscillator"]["phase"] = 0.7
            case["time"]["unit"] = "periods"
            sweep = {"p": span(-1, 1, 400), "q": {**span(0.001, most, 500), "scale": "log"}}
            result = self.solve_by_series({**case, "parameters": sweep})
            self.assertFalse(result["status"].any())
            self.assert_close(result["x"], np.ones_like(result["x"]), 1e-7)

    def test_the_same_luck_where_the_state_dips_within_the_period(self):
        case = config({"x'": f"(-5*sin(t) + {BURST})*x"}, {"x": 1}, 1, end=2000 * np.pi)
        sweep = {"p": span(-0.3, 0.3, 2000), "q": {**span(1e-7, 3, 60), "scale": "log"}}
        result = self.solve_by_series({**case, "parameters": sweep})
        self.assertFalse(result["status"].any())
        self.assert_close(result["x"], np.ones_like(result["x"]), 1e-7)

    def test_explicit_steps_that_agree_with_their_shadow_by_luck(self):
        """At the first two phases, 15 and 30 steps of DOP853 have the same error. No series takes x/expm1(x)."""
        rate = f"(0.5*v + 1e-30*(0.1*v + 3)/expm1(0.1*v + 3) + {BURST})*(x - 1e-9*x^2)"
        case = config({"x'": rate}, {"x": 1}, 1, end=10000, method={"tolerance": 1e-6})
        case["time"]["unit"] = "periods"
        phases = [-0.23823199265741501, 0.07991670027100953, *np.linspace(-0.3, 0.3, 30)]
        case["parameters"] = {"p": phases, "q": [*np.geomspace(1e-4, 3, 40), 6, 10]}
        self.assertRegex(self.command("check", self.write(case)), r"plan: .* even steps a period\n")
        result = self.solve(case)
        self.assert_close(result["x"], np.ones_like(result["x"]), 1e-5)

    def test_a_few_instances_shrink_towards_rounding_within_the_period(self):
        """x - y falls by exp(-2p) and comes back, so its column is lost in y's."""
        p = np.linspace(0, 1, 65536)
        p[[137, 40001]] = 10, 15
        rows = self.write("p\n" + "\n".join(map(str, p)), "rows.csv")
        equations = {"x'": "-p*v*(x - y)", "y'": 0, "w''": "-(1 + 0.01*v)*w"}  # no series takes the last
        case = config(equations, {"x": 2, "y": 1, "w": 1, "w'": 0}, 1, "sin", end=3000, outputs=4, instances=rows)
        result = self.solve_by_series(case)
        solved = result["status"] == 0
        self.assertTrue(solved[p <= 10].all())
        self.assert_close(result["x"][solved], 1 + np.exp(np.outer(p, np.cos(result["t"]) - 1))[solved], 1e-7)
