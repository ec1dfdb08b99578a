"""Orbits that repeat with the drive, and their Floquet multipliers."""
import numpy as np
from scipy.integrate import solve_ivp

from support.product import SANITIZED, ProductTest

TURN = 2 * np.pi
THETA = np.linspace(0, TURN, 9)
AT_REST = {"x": 0, "x'": 0}


def steady(equations, initial, omega=1, waveform="cos", phase=0, periods=1, settle=0, summaries=None, **rest):
    return {
        "oscillator": {"waveform": waveform, "omega": omega, "phase": phase},
        "equations": equations,
        "initial": initial,
        "steady_state": {"periods": periods, "settle": settle},
        "time": {"outputs": len(THETA)},
        "output": {"summaries": summaries or {}},
        **rest,
    }


def shoot(force, stiffness, damping, start, duration):
    """The orbit of x'' = force(t, x) - damping*x' next to `start`, and its multipliers."""

    def rates(t, u):
        slope = np.array([[0, 1], [stiffness(t, u[0]), -damping]])
        return [u[1], force(t, u[0]) - damping * u[1], *(slope @ u[2:].reshape(2, 2)).ravel()]

    times = np.linspace(0, duration, len(THETA))
    for _ in range(2):
        path = solve_ivp(rates, (0, duration), [*start, 1, 0, 0, 1], "DOP853", times, rtol=1e-12, atol=1e-13).y
        matrix = path[2:, -1].reshape(2, 2)
        start = start - np.linalg.solve(matrix - np.eye(2), path[:2, -1] - start)
    return path[0], sorted(np.linalg.eigvals(matrix), key=lambda m: (-round(abs(m), 9), -m.imag))


class SteadyTest(ProductTest):
    def assert_right_or_failed(self, result, got, true):
        is_ok = result["status"] == 0
        self.assertTrue(np.all(is_ok | (result["status"] == 2)))
        self.assert_close(np.where(is_ok, got, true), true, 1e-7)

    def test_a_resonance_curve_with_summaries(self):
        summaries = {"peak": {"max": "x"}, "size": {"rms": "x"}, "line": {"fourier": "x", "omega": "omega"}}
        result = self.solve(steady({"x''": "v - x - 0.002*x'"}, AT_REST, [0.7, 1, 30], summaries=summaries))
        omega = result["omega"][:, None]
        response, upper = 1 / (1 - omega**2 + 0.002j * omega), np.exp((-1e-3 + 1j * np.sqrt(1 - 1e-6)) * TURN / omega)
        self.assert_close(result["t"], THETA / TURN, 1e-15)
        self.assert_close(result["x"], (response * np.exp(1j * THETA)).real, 1e-7)
        self.assert_close([result["peak"], np.sqrt(2) * result["size"], result["line"]], abs(response.T), 1e-7)
        self.assert_close(result["multiplier"], upper.real + 1j * abs(upper.imag) * [1, -1], 1e-7)
        self.assert_close(result["spectral_radius"], abs(upper[:, 0]), 1e-7)

    def test_unstable_and_doubled_orbits_of_duffing(self):
        for periods in (1, 2):
            case = steady({"x''": "x - x^3 - 0.3*x' + 0.28*v"}, {"x": 1, "x'": 0}, 1.2, periods=periods, settle=100)
            result = self.solve(case)
            start, duration = np.array([result["x"][0], result["x_dot"][0]]), periods * TURN / 1.2
            orbit, multipliers = shoot(
                lambda t, x: x - x**3 + 0.28 * np.cos(1.2 * t), lambda t, x: 1 - 3 * x**2, 0.3, start, duration
            )
            self.assert_close(result["x"], orbit, 1e-7)
            self.assert_close(result["multiplier"], multipliers, 1e-7)
            self.assertEqual(result["spectral_radius"] > 1, periods == 1)

    def test_a_shaken_pendulum_stands_up(self):
        case = steady({"x''": "-0.1*x' - (1 + a*v)*sin(x)"}, {"x": 3, "x'": 0}, 20, parameters={"a": [10, 40, 250]})
        result = self.solve(case)
        self.assert_close(result["x"], np.pi, 1e-7)
        self.assertEqual((result["spectral_radius"] < 1).tolist(), [False, True, False])
        for a, got in zip(result["a"], result["multiplier"]):
            _, true = shoot(lambda t, x: 0, lambda t, x: 1 + a * np.cos(20 * t), 0.1, np.zeros(2), TURN / 20)
            self.assert_close(got, true, 1e-7)

    def test_complex_systems_have_one_multiplier_a_state_only_if_differentiable(self):
        for rate, exponents in (("(0.3i - 0.1)*z", [0.3j - 0.1]), ("0.1*conj(z) - 0.3*z", [-0.2, -0.4])):
            result = self.solve(steady({"z'": rate + " + v"}, {"z": 0}, waveform="exp"))
            self.assertEqual(len(result["multiplier"]), len(exponents))
            self.assert_close(result["multiplier"], np.exp(TURN * np.array(exponents)), 1e-7)

    def test_a_stiff_state(self):
        result = self.solve(steady({"x'": "y - x", "y'": "1e8*(v - y - y^3)"}, {"x": 0, "y": 0}))
        self.assertEqual(result["status"], 0)
        self.assert_close(result["multiplier"], [np.exp(-TURN), 0], 1e-7)

    def test_a_trace_keeps_its_value(self):
        result = self.solve(steady({"p'": "q - (2 + v)*p", "q'": "(2 + v)*p - q"}, {"p": [1, 3], "q": 0}))
        self.assert_close(result["p"] + result["q"], [[1], [3]], 1e-7)
        self.assert_close(result["multiplier"], [1, np.exp(-3 * TURN)], 1e-7)

    def test_the_length_of_a_spin_keeps_its_value(self):
        equations = {"x'": "0.1*v*z - y - 0.3*x*z", "y'": "x - 0.3*y*z", "z'": "0.3*(x^2 + y^2) - 0.1*v*x"}
        initial = {"x": "sin(tilt)", "y": 0, "z": "cos(tilt)"}
        result = self.solve(steady(equations, initial, 2, parameters={"tilt": [0, 0.01]}))
        self.assert_right_or_failed(result, sum(result[name][:, 0] ** 2 for name in "xyz"), 1)

    def test_a_curved_invariant_keeps_its_value(self):
        result = self.solve(steady({"x'": "v - x", "y'": "2*x*(v - x)"}, {"x": [0.5, 0, 2], "y": 0}))
        self.assert_right_or_failed(result, result["y"][:, 0] - result["x"][:, 0] ** 2, -result["x_0"] ** 2)

    def test_a_very_slow_state_is_not_taken_for_a_conserved_one(self):
        equations = {"i'": "1e6*(v - i)", "T'": "(300 - T + 10*i^2)/tau"}
        result = self.solve(steady(equations, {"i": 0, "T": 300}, 1e6 * TURN, parameters={"tau": [1, 1e4]}))
        self.assert_right_or_failed(result, result["T"][:, 0], 300 + 5 / (1 + TURN**2))

    def test_a_very_slow_linear_state_is_not_taken_for_a_conserved_one(self):
        result = self.solve(steady({"x'": "omega*v - x"}, {"x": 1}, [1e3, 1e11]))
        self.assert_right_or_failed(result, result["x"][:, 0], 1 / (result["omega"] + 1 / result["omega"]))

    def test_a_slow_linear_state_from_a_start_at_zero(self):
        result = self.solve(steady({"x'": "1 - x + v"}, {"x": 0}, [1e3, 1e8]))
        self.assertEqual(result["status"].tolist(), [0, 0])
        self.assert_close(result["x"][:, 0], 1 + 1 / (1 + result["omega"] ** 2), 1e-7)

    def test_kicks_by_the_clock_at_any_phase(self):
        summaries = {"kicks": {"count": "kick"}, "level": {"mean": "x"}, "peak": {"max": "x"}}
        case = steady({"x'": "-0.1*x"}, {"x": 0}, phase=[0, 1, "pi"], periods=2, summaries=summaries)
        result = self.solve({**case, "events": {"kick": {"at_phase": 0, "set": {"x": "x + 1"}}}})
        self.assertEqual(result["kicks"].tolist(), [2, 2, 2])
        self.assert_close(result["level"], 10 / TURN, 1e-7)
        self.assert_close(result["peak"], 1 / (1 - np.exp(-0.1 * TURN)), 1e-7)
        self.assert_close(result["multiplier"], np.exp(-0.2 * TURN), 1e-7)

    def test_a_jump_of_the_drive_at_the_ends_of_the_orbit_counts_once(self):
        case = steady({"x'": "-0.1*x"}, {"x": 0}, 1, "square", [0, 1], summaries={"kicks": {"count": "kick"}})
        result = self.solve({**case, "events": {"kick": {"when": "v", "set": {"x": "x + 1"}}}})
        self.assertEqual(result["kicks"].tolist(), [1, 1])

    def check_peak_current_control(self, start):
        events = {"on": {"at_phase": 0, "set": {"q": 1}}, "off": {"when": "i - 1", "set": {"q": 0}}}
        case = steady({"i'": "if(q, 1, -fall)", "q'": 0}, {"i": start, "q": 1}, 2 * TURN, events=events)
        result = self.solve({**case, "parameters": {"fall": [0.3, 0.6, 0.8, 1.5]}})
        fall = result["fall"]
        self.assertEqual(result["status"].tolist(), [0] * 4)
        self.assert_close(result["i"][:, 0], 1 - fall / (1 + fall) / 2, 1e-7)
        self.assert_close(result["multiplier"][:, 0], -fall, 1e-7)

    def test_peak_current_control_from_its_orbit(self):
        self.check_peak_current_control("1 - fall/(1 + fall)/2")

    def test_peak_current_control_from_nearby(self):
        self.check_peak_current_control(0.9)

    def test_multipliers_at_rest_in_small_units(self):
        case = steady({"x'": "0.1*(v - 1)*x - 0.2*s*tanh(x/s)"}, {"x": 0}, parameters={"s": [1, 1e-3, 1e-9, 1e-12]})
        result = self.solve(case)
        self.assert_right_or_failed(result, result["multiplier"][:, 0], np.exp(-0.3 * TURN))

    def test_a_state_at_rest_on_a_corner_hides_no_other_multiplier(self):
        result = self.solve(steady({"x'": "-x - sign(x)", "y'": "0.1*y + v"}, {"x": 0, "y": 0}))
        self.assert_close(result["spectral_radius"], np.exp(0.1 * TURN), 1e-7)

    def test_a_slow_leak_is_not_lost_in_a_loose_tolerance(self):
        case = steady({"x'": "v*sin(x) - leak*x"}, {"x": 1}, parameters={"leak": [1e-3, 1e-8]})
        result = self.solve({**case, "method": {"tolerance": 1e-3}})
        self.assertEqual(result["status"][0], 0)
        self.assertTrue(np.all((result["status"] == 2) | (abs(result["x"][:, 0]) < 1e-2)))

    def test_a_tank_that_starts_empty(self):
        result = self.solve(steady({"h'": "1 + v/2 - sqrt(h)"}, {"h": [1, 0]}))
        path = solve_ivp(
            lambda t, h: 1 + np.cos(t) / 2 - np.sqrt(h), (0, 10 * TURN), [1], "DOP853", rtol=1e-11, atol=1e-12
        )
        self.assertEqual(result["status"].tolist(), [0, 0])
        self.assert_close(result["h"][:, 0], path.y[0, -1], 1e-7)

    def test_a_kerr_cavity_that_starts_empty_ends_promptly(self):
        name = self.write(steady({"z'": "-0.1*z + 1i*abs(z)^2*z + v"}, {"z": [0, 1]}, waveform="exp"))
        with self.start("run", name, "-o", "out.h5", "--threads", 1) as process:
            try:
                process.communicate(timeout=100 if SANITIZED else 10)
            finally:
                process.kill()
        result = self.load()
        power = min(np.roots([1, -2, 1.01, -1]), key=lambda root: abs(root.imag)).real
        self.assert_right_or_failed(result, result["z"][:, 0], 1 / (0.1 + 1j * (1 - power)))

    def test_a_drift_has_no_orbit(self):
        result = self.solve(steady({"x'": "v + drift"}, {"x": 2}, parameters={"drift": [0, 1e-3]}))
        self.assertEqual(result["status"].tolist(), [0, 2])
        self.assertIn("settle", self.stderr)
        self.assert_close(result["x"][0], 2 + np.sin(THETA), 1e-7)

    def test_shards_verify_and_export(self):
        whole = self.solve(steady({"x'": "v - x - k*x^3"}, {"x": 0}, [1, 2], parameters={"k": [0, 1]}))
        for part in (1, 2):
            self.command("run", "case.yaml", "--shard", f"{part}/2", "-o", f"{part}.h5")
        self.command("merge", "-o", "out.h5", "--force", "1.h5", "2.h5")
        self.assert_same_bits(self.load(), whole)
        self.command("verify", "out.h5")
        self.assertIn("spectral_radius", self.command("export", "out.h5", "--summaries"))

    def test_refusals(self):
        for change, cause in (
            ({"equations": {"x'": "v - t*x"}}, "only through the drive"),
            ({"events": {"late": {"when": "t - 30", "set": {"x": 1}}}}, "only through the drive"),
            ({"steady_state": {"periods": 1.5}}, "whole number"),
            ({"steady_state": {"settle": -1}}, "whole number"),
            ({"time": {"end": 3}}, "'end'"),
            ({"stop": "x - 2"}, "a stop"),
            ({"method": "averaged"}, "auto, direct or implicit"),
            ({"oscillator": {"waveform": "wiener"}}, "periodic"),
            ({"parameters": {"mode": [1, 2]}}, "another name"),
        ):
            self.refuse({**steady({"x'": "v - x"}, {"x": 0}), **change}, cause)
