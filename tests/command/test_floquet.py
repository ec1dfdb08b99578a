"""Equations that are linear in the state, by powers of one period's matrix."""
import numpy as np
from scipy.linalg import expm

from support.product import ProductTest, config, span

FLOQUET = 9


class FloquetTest(ProductTest):
    def test_a_resonance_rings_up_over_a_million_periods(self):
        damping, case = 1e-6, config({"x''": "-x - 2e-6*x' + 2e-6*v"}, {"x": 0, "x'": 0}, 1, end=6e6)
        result = self.solve({**case, "method": {"tolerance": 1e-7}})
        t, rate = result["t"], np.sqrt(1 - damping**2)
        self.assertEqual(result["method"], FLOQUET)
        self.assert_close(result["x"], np.sin(t) - np.exp(-damping * t) * np.sin(rate * t) / rate, 1e-7)

    def test_a_complex_state_under_a_strong_drive_at_every_phase(self):
        case = config(
            {"z'": "(1j*k*v - 0.3)*z"}, {"z": 1}, amplitude="omega", method="floquet", parameters={"k": span(0, 30, 5)}
        )
        case.update(time={"start": -1, "outputs": [-0.9, 0, 0.001, 2.5]}, phase_average={"samples": 3, "keep": True})
        case["oscillator"]["omega"] = [7, 1000]
        result = self.solve(case)
        omega, k, phase, t = np.ix_(result["omega"], result["k"], 2 * np.pi * np.arange(3) / 3, result["t"])
        self.assert_close(
            result["z"], np.exp(1j * k * (np.sin(omega * t + phase) - np.sin(phase - omega)) - 0.3 * (t + 1)), 1e-8
        )

    def test_a_stiff_converter_with_a_swept_duty_and_a_mean(self):
        equations = {"i'": "1e4*(12*v - u)", "u'": "1e3*(i - u/5)", "w'": "1e13*(u - w)"}
        case = config(equations, {"i": 0, "u": 0, "w": 0}, end=0.5, outputs=51)
        case["oscillator"] = {"waveform": "pwm", "frequency": 1e6, "duty": [0.25, 0.6]}
        result = self.solve({**case, "output": {"summaries": {"level": {"mean": "u", "from": 0.4}}}})
        self.assertEqual(result["method"].tolist(), [FLOQUET] * 2)
        self.assert_close(result["level"], 12 * result["duty"], 1e-8)
        for index, duty in enumerate(result["duty"]):
            on, off = (np.array([[0, -1e4, 12e4 * v], [1e3, -200, 0], [0, 0, 0]]) for v in (1, 0))
            period = expm(off * (1 - duty) * 1e-6) @ expm(on * duty * 1e-6)
            self.assert_close(result["u"][index, 1], np.linalg.matrix_power(period, 10000)[1, 2], 1e-8)

    def test_growth_from_a_seed_and_past_the_largest_number(self):
        case = config({"x'": "(p + v)*x"}, {"x": 1e-100}, 100, end=100, method="floquet", parameters={"p": [2, 20]})
        result = self.solve(case)
        t = result["t"]
        self.assertEqual(result["status"].tolist(), [0, 1])
        np.testing.assert_allclose(result["x"][0], 1e-100 * np.exp(2 * t + np.sin(100 * t) / 100), rtol=1e-7)

    def test_too_many_periods_for_the_rounding_is_a_failure(self):
        case = config({"x''": "-x + 1e-12*v"}, {"x": 1, "x'": 0}, 0.77, end=1e12, method="floquet")
        self.assertEqual(self.solve(case, expect=3)["status"], 2)

    def test_refusals(self):
        for equations, rest, cause in (
            ({"x'": "v - x^3"}, {}, "not linear"),
            ({"x'": "v - t*x"}, {}, "depend on t"),
            ({"x'": "v - x"}, {"stop": "x - 2"}, "a stop"),
            ({"x'": "v - x"}, {"output": {"summaries": {"r": {"rms": "x"}}}}, "summaries"),
        ):
            self.refuse(config(equations, {"x": 1}, method="floquet", **rest), cause)
