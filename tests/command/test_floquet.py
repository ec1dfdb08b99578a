"""Equations that are linear in the state, by powers or products of one period's matrix."""
import numpy as np
from scipy.linalg import expm
from scipy.special import erf, wofz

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
            ({"x'": "v - x"}, {"stop": "x - 2"}, "a stop"),
            ({"x'": "v - x"}, {"output": {"summaries": {"r": {"rms": "x"}}}}, "summaries"),
        ):
            self.refuse(config(equations, {"x": 1}, method="floquet", **rest), cause)


class FloquetCase(ProductTest):
    def solve_by_floquet(self, case):
        result = self.solve({**case, "method": "floquet"})
        self.assertTrue(np.all(result["method"] == FLOQUET))
        return result


class SlowCoefficientsTest(FloquetCase):
    def test_a_chirp_through_resonance(self):
        case = config({"z'": "1i*(omega + 400*(t - 2))*z + 10*v"}, {"z": 0}, 5000, "exp", end=5)
        result = self.solve_by_floquet(case)
        t, root = result["t"], np.sqrt(200j)
        swept = wofz(-2j * root) * np.exp(200j * t * (t - 4)) - wofz(1j * root * (t - 2))
        self.assert_close(result["z"], 5 * np.sqrt(np.pi) / root * np.exp(5000j * t) * swept, 1e-7)

    def test_pulses_steps_and_second_tones(self):
        for term, integral in (
            ("1e4*exp(-((t - 2.37)/1e-4)^2)", lambda t: np.sqrt(np.pi) / 2 * (1 + erf((t - 2.37) / 1e-4))),
            ("heav(t - 2.3712)", lambda t: np.maximum(0, t - 2.3712)),
            ("1e3*(abs(t - 2.37) < 1e-4)", lambda t: 0.2 * (t > 2.37)),
            ("2*v*cos(1001*t)", lambda t: np.sin(t) + np.sin(2001 * t) / 2001),
        ):
            with self.subTest(term=term):
                result = self.solve_by_floquet(config({"z'": f"1i*(500*v + {term})*z"}, {"z": 1}, end=5))
                t = result["t"]
                self.assert_close(result["z"], np.exp(0.5j * np.sin(1000 * t) + 1j * integral(t)), 1e-7)

    def test_decay_and_regrowth(self):
        case = config({"x'": "(k*(t - 2.5) + v)*x"}, {"x": 1}, end=5, parameters={"k": [5, 100]})
        result = self.solve_by_floquet(case)
        k, t = np.ix_(result["k"], result["t"])
        self.assert_close(result["x"], np.exp(k * t * (t - 5) / 2 + np.sin(1000 * t) / 1000), 1e-7)

    def test_a_late_start_at_every_phase(self):
        case = config({"x'": "(500*v + cos(t))*x"}, {"x": 1}, 1024, phase_average={"samples": 3, "keep": True})
        case["time"] = {"start": 4096, "outputs": [4096.001, 4096.01, 4100]}
        result = self.solve_by_floquet(case)
        phase, t = np.ix_(2 * np.pi * np.arange(3) / 3, np.append(4096, result["t"]))
        exponent = 500 / 1024 * np.sin(1024 * t + phase) + np.sin(t)
        self.assert_close(result["x"], np.exp(exponent[:, 1:] - exponent[:, :1]), 1e-7)

    def test_a_stiff_forced_state_and_its_mean(self):
        case = config({"x'": "k*(t*v - x) + v + t*v'"}, {"x": 0}, end=5, parameters={"k": [1, 1e8]})
        result = self.solve_by_floquet({**case, "output": {"summaries": {"power": {"mean": "x*v"}}}})
        self.assert_close(result["x"], result["t"] * np.cos(1000 * result["t"]), 1e-7)
        self.assert_close(result["power"], 1.25 + np.sin(1e4) / 4e3 + (np.cos(1e4) - 1) / 4e7, 1e-7)


class ConstantPiecesTest(FloquetCase):
    def test_any_duty_with_outputs_on_the_jumps(self):
        case = config({"z'": "(50i*v - 0.1)*z"}, {"z": 1})
        case["oscillator"] = {"waveform": "pwm", "frequency": 64, "duty": [0, 1e-9, 0.25, 1]}
        case["time"] = {"outputs": [1 / 256, 1 / 64, 0.3, 10, 10 + 1 / 256]}
        result = self.solve_by_floquet(case)
        duty, t = np.ix_(result["duty"], result["t"])
        whole, part = np.divmod(64 * t, 1)
        self.assert_close(result["z"], np.exp(50j * (whole * duty + np.minimum(part, duty)) / 64 - 0.1 * t), 1e-8)

    def test_a_resonator_in_si_units(self):
        case = config({"q'": "i", "i'": "(1e-6*v - q/1e-12 - i)/1e-6"}, {"q": 0, "i": 0}, 1e9, "square")
        result = self.solve_by_floquet({**case, "time": {"unit": "periods", "end": 1000, "outputs": 2}})
        high, low = (expm(np.pi * np.array([[0, 1, 0], [-1, -1e-3, v], [0, 0, 0]])) for v in (1, -1))
        true = np.linalg.matrix_power(low @ high, 1000)[:2, 2]
        self.assert_close([result["q"][1] / 1e-18, result["i"][1] / 1e-9], true, 1e-7)

    def test_a_slow_decay_beside_an_exchange_of_any_speed(self):
        equations = {"x'": "k*(y - x) - (1 + v)*x", "y'": "k*(x - y) - (1 + v)*y"}
        case = config(equations, {"x": 2, "y": 0}, 200 * np.pi, "square", parameters={"k": [1e3, 1e6]})
        result = self.solve_by_floquet(case)
        self.assert_close(result["x"][:, 1:], np.exp(-result["t"][1:]), 1e-7)

    def test_rest_on_a_line_that_attracts_and_repels_in_turn(self):
        """The period's matrix is lost in rounding, so a failure is allowed, but no wrong value."""
        case = config({"x'": "-80*v*(x - y)", "y'": 0}, {"x": 1, "y": 1}, 2 * np.pi, "square", end=100)
        for method in ("auto", "floquet"):
            with self.subTest(method=method):
                self.write({**case, "method": method})
                with self.start("run", "case.yaml", "-o", "out.h5", "--force") as process:
                    process.communicate()
                result = self.load()
                if method == "auto" or result["status"] == 0:
                    self.assertEqual(result["status"], 0)
                    self.assert_close([result["x"], result["y"]], 1, 1e-7)
