"""The implicit stepper, and how `auto` turns to it."""
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from support.product import ProductTest, config, span, undriven

AVERAGED, DIRECT, IMPLICIT = 2, 4, 8


class StiffTest(ProductTest):
    def test_only_the_stiff_instances_move(self):
        rates = [0.1, 1, 1e6, 1e12]
        result = self.solve(
            undriven({"x'": "-k*(x^3 - (2 + sin(t))^3) + cos(t)"}, {"x": 2}, 20, parameters={"k": rates})
        )
        self.assertEqual(result["method"].tolist(), [DIRECT, DIRECT, IMPLICIT, IMPLICIT])
        self.assert_close(result["x"], 2 + np.sin(result["t"]), 1e-8)
        self.command("verify", "out.h5")

    def test_a_state_that_sits_exactly_on_its_equilibrium_moves_too(self):
        result = self.solve(undriven({"x'": "-1e9*(x - heav(t - 1000))"}, {"x": 0}, 2000, 4))
        self.assertEqual(result["method"], IMPLICIT)
        self.assert_close(result["x"], [0, 0, 1, 1], 1e-8)

    def test_the_error_follows_the_tolerance(self):
        for tolerance in (1e-4, 1e-8, 1e-12):
            method = {"name": "implicit", "tolerance": tolerance}
            result = self.solve(undriven({"x''": "-x"}, {"x": 1, "x'": 0}, 50, 101, method=method))
            self.assertEqual(result["method"], IMPLICIT)
            self.assert_close(result["x"], np.cos(result["t"]), tolerance)

    def test_a_relaxation_oscillator(self):
        """The value is that of the Test Set for IVP Solvers."""
        result = self.solve(undriven({"x''": "1e6*((1 - x^2)*x' - x)"}, {"x": 2, "x'": 0}, 2))
        self.assert_close(result["x"][-1], 1.706167732170483, 1e-7)

    def test_a_chain_with_fill(self):
        count, matrix = 30, np.zeros((30, 30))
        for i in range(count):
            for j in ((i + 1) % count, (7 * i + 3) % count):
                matrix[j, i] += 10 ** (i % 8)
                matrix[i, i] -= 10 ** (i % 8)
        equations = {
            f"u{i}'": " + ".join(f"({a})*u{j}" for j, a in enumerate(row) if a) for i, row in enumerate(matrix)
        }
        result = self.solve(undriven(equations, {f"u{i}": 1 for i in range(count)}, 1, 2))
        self.assertEqual(result["method"], IMPLICIT)
        self.assert_close([result[f"u{i}"][-1] for i in range(count)], expm(matrix).sum(axis=1), 1e-7)

    def test_complex_states_corners_summaries_and_a_stop(self):
        summaries = {
            "mean": {"mean": "y", "to": "pi"},
            "top": {"max": "y", "to": 3},
            "n": {"crossings": "y - 0.5", "to": 7},
        }
        equations = {"z'": "(-1e9 + 1e8j)*(z - exp(1j*t)) + 1j*z", "y'": "1e10*(abs(im(z)) - y)"}
        result = self.solve(
            undriven(equations, {"z": 1, "y": 0}, 10, stop="t*y - 7.5", output={"summaries": summaries})
        )
        self.assertEqual((result["method"], result["status"], result["n"]), (IMPLICIT, 3, 3))
        self.assert_close(result["z"][:8], np.exp(1j * result["t"][:8]), 1e-7)
        self.assert_close([result["mean"], result["top"]], [2 / np.pi, 1], 1e-7)
        self.assert_close(result["stop_time"] * np.sin(result["stop_time"]), 7.5, 1e-7)

    def test_a_slow_field_can_be_stiff(self):
        k, omega = 1e6, 1e10
        result = self.solve(config({"x'": f"-{k}*(x - cos(t)) + v"}, {"x": 1}, omega, amplitude="omega", end=100))
        t = result["t"][1:]
        true = (k / (k + 1j) * np.exp(1j * t) + omega / (k + 1j * omega) * np.exp(1j * omega * t)).real
        self.assertEqual((result["method"], result["status"]), (AVERAGED, 0))
        self.assert_close(result["x"][1:], true, 1e-7)

    def test_long_steps_do_not_cling_to_an_unstable_path(self):
        """A seed far below the tolerance grows to a cycle of radius 1."""
        equations = {"x'": "20*(x - 5)*(1 - r) - 2000*y", "y'": "20*y*(1 - r) + 2000*(x - 5)"}
        method = {"name": "implicit", "tolerance": {"relative": 1e-3, "absolute": 1e-3}}
        case = undriven(equations, {"x": 5, "y": 1e-7}, 2, definitions={"r": "(x - 5)^2 + y^2"}, method=method)
        result = self.solve(case)
        self.assert_close(np.hypot(result["x"][-1] - 5, result["y"][-1]), 1, 1e-2)

    def test_an_instance_does_not_depend_on_its_neighbours(self):
        equations = {"x'": "(tanh(5*(v - x)) - x^3)/c", "y'": "x - y"}
        case = config(equations, {"x": 0, "y": 0}, 10, method="implicit", parameters={"c": [1e-9, 1e-3, 1]})
        together = self.solve(case)
        self.assertEqual(self.solve(case, "--set", "parameters.c=[1e-3]")["y"].tolist(), together["y"][1:2].tolist())

    def test_a_large_sweep_starts_implicit(self):
        equations = {"a'": "-p*a + 1e4*b*c", "b'": "p*a - 1e4*b*c - 3e7*b^2", "c'": "3e7*b^2"}
        case = undriven(equations, {"a": 1, "b": 0, "c": 0}, 1e3, parameters={"p": span(0.02, 0.04, 4096)})
        self.assertIn("plan: implicit", self.command("check", self.write(case)))

        def rates(t, u):
            back, pair = 1e4 * u[1] * u[2] - 0.04 * u[0], 3e7 * u[1] ** 2
            return [back, -back - pair, pair]

        result = self.solve(case)
        true = solve_ivp(rates, (0, 1e3), [1, 0, 0], "Radau", result["t"], rtol=1e-10, atol=1e-14).y
        self.assert_close([result[name][-1] for name in "abc"], true, 1e-8)

    def test_direct_by_name_stays_explicit(self):
        self.solve(undriven({"x'": "-1e11*(x - cos(t))"}, {"x": 1}, 1, method="direct"), expect=3)
        self.assertIn("method: implicit", self.stderr)


class LocalControlTest(ProductTest):
    LORENZ = {"x'": "10*(y - x)", "y'": "x*(28 + v - z) - y", "z'": "x*y - 8/3*z"}

    def test_chaos_is_solved_once_and_has_its_statistics(self):
        for omega in (3, 1e5):
            summaries = {"z_mean": {"mean": "z", "from": 20}, "xy": {"mean": "x*y", "from": 20}}
            case = config(self.LORENZ, {"x": [1, 2], "y": 1, "z": 1}, omega, amplitude=0.01, end=500)
            result = self.solve({**case, "method": {"control": "local"}, "output": {"summaries": summaries}})
            self.assertEqual(result["status"].tolist(), [0, 0])
            self.assertNotIn("error", result)
            self.assertNotIn("again", self.stderr)
            np.testing.assert_allclose(result["z_mean"], 23.55, rtol=0.01)
            np.testing.assert_allclose(result["xy"], 8 / 3 * result["z_mean"], rtol=2e-3)
        self.command("info", "out.h5")
        self.command("verify", "out.h5", expect=2)
        self.assertIn("control: local", self.stderr)

    def test_a_tame_run_stays_near_the_tolerance(self):
        result = self.solve(undriven({"x''": "-x"}, {"x": 1, "x'": 0}, 20, method={"control": "local"}))
        self.assert_close(result["x"], np.cos(result["t"]), 1e-7)

    def test_refusals(self):
        self.refuse(config({"x'": "v"}, {"x": 0}, method={"name": "integral", "control": "local"}), "cannot be local")
        self.refuse(config({"x'": "v"}, {"x": 0}, method={"control": "locl"}), "local")
