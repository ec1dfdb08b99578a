"""Drives whose ripple is many radians wide, or that stand inside a function: `averaged` over their harmonics."""
import numpy as np
from scipy.special import iv, jv

from support.product import ProductTest, config, span
from support.reference import System

AVERAGED = 2
JUNCTION = {"x": "0.3 - sin(x) + p*v"}


def integral_of_series(coefficient, omega, t, phase=0):
    """From 0, of the sum of coefficient(k)*exp(i*k*(omega*t + phase))."""
    turns = (k for k in range(-80, 81) if k)
    ripple = sum(coefficient(k) * np.exp(1j * k * phase) * np.expm1(1j * k * omega * t) / (1j * k) for k in turns)
    return coefficient(0) * t + ripple / omega


class HarmonicsTest(ProductTest):
    def solve_by_harmonics(self, case, method="averaged"):
        case = {**case, "method": method}
        self.assertRegex(self.command("check", self.write(case)), r"plan: averaged over \d+ harmonics")
        return self.solve(case)

    def assert_follows(self, system, initial, values, start=0, end=3, method="averaged"):
        case = system.config(initial, {"start": start, "end": end, "outputs": 8})
        result = self.solve_by_harmonics({**case, "parameters": {"p": values}}, method)
        self.assertFalse(result["status"].any())
        self.assertTrue((result["method"] == AVERAGED).all())
        for i in {0, len(result["p"]) // 2, len(result["p"]) - 1}:
            system.parameters["p"] = result["p"][i]
            self.assert_close([result[name][i] for name in system.equations], system.solve(initial, result["t"]), 1e-7)

    def test_auto_averages_a_junction_under_a_ripple_of_many_radians(self):
        self.assert_follows(System(JUNCTION, omega=1e4, amplitude="omega"), [0.5], span(1, 12, 4096), method="auto")

    def test_a_phase_a_late_start_and_a_corner_in_time(self):
        system = System({"x": "0.3*sign(t - 6.1) - sin(x) + p*v"}, "sin", 3e3, "omega", phase=0.7)
        self.assert_follows(system, [0.5], [2.404825557695773, 5, 7], start=5.3, end=8)

    def test_a_second_harmonic_that_breaks_the_symmetry(self):
        system = System({"x": "-sin(x) + p*v + 2*omega*cos(2*omega*t + 1)"}, omega=2e4, amplitude="omega")
        self.assert_follows(system, [0.5], [3, 4], end=1)

    def test_a_junction_with_inertia_whose_lift_passes_through_its_damping(self):
        system = System({"x": "y", "y": "0.3 - 0.5*y - sin(x) + p*v"}, omega=600, amplitude="omega*omega")
        self.assert_follows(system, [0.2, 0], [4, 6, 8], end=1)

    def test_a_diode(self):
        system = System({"x": "1e-3*expm1((p*v - x)/0.1) - x"}, omega=2e4)
        self.assert_follows(system, [0], [0.1, 0.4, 0.8], end=1)

    def test_phase_modulation_that_is_typed_in_t(self):
        case = {"equations": {"z'": "exp(1i*p*sin(5000*t + 0.3))*z"}, "initial": {"z": 1}, "time": {"end": 2}}
        result = self.solve_by_harmonics({**case, "parameters": {"p": span(0, 20, 5)}})
        true = np.exp(integral_of_series(lambda k: jv(k, result["p"][:, None]), 5000, result["t"], 0.3))
        self.assertFalse(result["status"].any())
        self.assert_close(result["z"], true, 1e-7)

    def test_phase_averages_and_summaries(self):
        case = config({"x'": "p*v", "y'": "cos(x)"}, {"x": 0, "y": 0}, 1e4, amplitude="omega", parameters={"p": [6, 9]})
        result = self.solve_by_harmonics({**case, "output": {"summaries": {"level": {"mean": "cos(x)"}}}})
        true = integral_of_series(lambda k: jv(k, result["p"]), 1e4, 1).real
        self.assert_close(result["level"], true, 1e-7)
        # x = p*(sin(theta) - sin(phase)), so each of the two means gives a Bessel function.
        result = self.solve_by_harmonics({**case, "phase_average": {"samples": 64}})
        p, t = np.ix_(result["p"], result["t"])
        true = integral_of_series(lambda k: jv(k, p) ** 2, 1e4, t).real
        self.assert_close(result["y_mean"], true, 1e-7)

    def test_instances_that_the_pilot_does_not_see(self):
        """A few are far stronger than the rest, or have odd harmonics and a mean that the rest lack."""
        p, q = np.linspace(3, 5, 5000), np.zeros(5000)
        p[[137, 2001, 3003]] = 12, 40, 46
        q[[411, 4001]] = 1e-5, 2
        rows = self.write("p,q\n" + "\n".join(f"{a},{b}" for a, b in zip(p, q)), "rows.csv")
        equations = {"x'": "cos(p*v)*x", "y'": "expm1(q*v)"}
        result = self.solve_by_harmonics(config(equations, {"x": 1, "y": 0}, 1e4, "sin", instances=rows), "auto")
        p, q, t = p[:, None], q[:, None], result["t"]
        self.assertFalse(result["status"].any())
        self.assertNotEqual(result["method"][2001], AVERAGED)
        self.assert_close(result["x"], np.exp(integral_of_series(lambda k: jv(k, p), 1e4, t).real), 1e-7)
        self.assert_close(result["y"], integral_of_series(lambda k: iv(k, q), 1e4, t, -np.pi / 2).real - t, 1e-7)

    def test_a_faint_damping_by_the_mean_of_a_wave_is_kept(self):
        """Bounds on exp(-30*v^2) are far above its mean, which takes 5e-7 off the amplitude. They add up too."""
        case = config({"x''": "-x + 1e-6*sin(3*v)*x - 1e-8*exp(-30*v^2)*x'"}, {"x": 1, "x'": 0}, end=1000)
        result = self.solve({**case, "method": "averaged"}, expect=3)
        true = np.cos(result["t"]) * np.exp(-1e-8 * np.exp(-15) * iv(0, 15) * result["t"] / 2)
        self.assert_close(result["x"], true, 1e-7)

    def test_time_in_periods_of_a_swept_omega(self):
        case = config({"x'": "7*v", "y'": "cos(x)"}, {"x": 0, "y": 0}, [1e4, 3e4], amplitude="omega", end=1000)
        case["time"]["unit"] = "periods"
        result = self.solve_by_harmonics(case)
        self.assertFalse(result["status"].any())
        self.assert_close(result["y"][:, -1], jv(0, 7) * 2000 * np.pi / np.array([1e4, 3e4]), 1e-7)

    def test_it_gives_up_on_a_shapiro_step(self):
        """The phase of the junction turns at omega, where a harmonic no longer averages out."""
        case = config({"x'": "p - sin(x) + 6*v"}, {"x": 0}, 3e3, amplitude="omega", parameters={"p": [0.3] * 7 + [3e3]})
        self.assertEqual(self.solve_by_harmonics(case)["status"].tolist(), [0] * 7 + [2])
