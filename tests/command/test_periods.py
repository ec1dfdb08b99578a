"""Time counted in periods, oscillator settings that follow sweeps, and the drive's derivative."""
import numpy as np

from support.product import ProductTest, config

TURN = 2 * np.pi


def in_periods(equations, initial, omega, end, start=0, outputs=8, waveform="cos", summaries=None, **rest):
    case = config(equations, initial, omega, waveform, output={"summaries": summaries or {}}, **rest)
    return {**case, "time": {"start": start, "end": end, "outputs": outputs, "unit": "periods"}}


class PeriodsTest(ProductTest):
    def test_each_method_from_a_late_start(self):
        for method in ("auto", "averaged", "stroboscopic", "direct", "implicit", "floquet", "integral"):
            with self.subTest(method):
                case = in_periods({"x'": "omega*v - x"}, {"x": 1}, [300, 1e6], 1100.8, 1000.3, method=method)
                result = self.solve(case)
                omega = result["omega"][:, None]
                t = result["t"] * TURN / omega
                orbit = (omega * np.exp(1j * omega * t) / (1 + 1j * omega)).real
                self.assert_close(result["t"], np.linspace(1000.3, 1100.8, 8), 1e-15)
                self.assert_close(result["x"], orbit + (1 - orbit[:, :1]) * np.exp(t[:, :1] - t), 1e-7)

    def test_windows_are_in_periods_and_t_is_time(self):
        summaries = {
            "middle": {"mean": "t", "from": 200, "to": 300},
            "line": {"fourier": "x - t^2/2", "omega": "omega", "from": 200, "to": 300},
            "last": {"final": "t", "to": 150.5},
        }
        result = self.solve(in_periods({"x'": "t + omega*v"}, {"x": 0}, [300, 1e4], 400, 100, summaries=summaries))
        period = TURN / result["omega"]
        t = np.outer(period, result["t"])
        self.assert_close(result["x"], (t**2 - t[:, :1] ** 2) / 2 + np.sin(TURN * result["t"]), 1e-7)
        self.assert_close([result["middle"], result["last"]], [250 * period, 150.5 * period], 1e-7)
        self.assert_close(result["line"], 1, 1e-7)

    def test_the_stop_time_is_in_periods(self):
        result = self.solve(in_periods({"x'": "1"}, {"x": 0}, [1, 1000], 1000, stop="x - 2"))
        self.assert_close(result["stop_time"], 2 * result["omega"] / TURN, 1e-7)

    def test_a_clock_fires_once_in_each_period_of_a_window(self):
        summaries = {"ticks": {"count": "tick", "from": 2, "to": 7}}
        case = in_periods({"x'": "1"}, {"x": 0}, [1, 7.7], 10, outputs=11, summaries=summaries)
        result = self.solve({**case, "events": {"tick": {"at_phase": 0, "set": {"x": 0}}}})
        self.assertEqual(result["ticks"].tolist(), [5, 5])
        self.assert_close(result["x"][:, 1:], TURN / result["omega"][:, None], 1e-7)

    def test_refusals(self):
        case = in_periods({"x'": "v"}, {"x": 0}, [1, 2], 1)
        self.refuse({key: case[key] for key in ("equations", "initial", "time")} | {"equations": {"x'": 1}}, "periodic")
        self.refuse({**case, "time": {"end": 1, "unit": "s"}}, "time and periods")
        self.refuse({**case, "method": {"name": "integral", "step": 0.1, "kappa0": 2, "kappa1": 2}}, "a step is a time")


class FormulaTest(ProductTest):
    def test_omega_and_phase_over_two_axes_with_a_harmonic(self):
        case = config({"x'": "omega*(v + cos(2*a*b*t))"}, {"x": 0}, "a*b", parameters={"a": [1, 1e5], "b": [1, 2]})
        case["oscillator"]["phase"] = "b/3"
        result = self.solve(case)
        a, b, t = np.ix_(result["a"], result["b"], result["t"])
        self.assert_close(result["x"], np.sin(a * b * t + b / 3) - np.sin(b / 3) + np.sin(2 * a * b * t) / 2, 1e-7)

    def check_columns(self, rate):
        self.write("f,d\n1,0.2\n1000,0.7\n1e6,0\n", "drives.csv")
        case = in_periods({"x'": rate}, {"x": 0}, None, 40, instances="drives.csv")
        result = self.solve({**case, "oscillator": {"waveform": "pwm", "frequency": "f", "duty": "d"}})
        self.assert_close(result["x"][:, -1], [8, 28, 0], 1e-7)

    def test_columns_that_the_equations_use_too(self):
        self.check_columns("f*v + 0*d")

    def test_columns_that_only_the_oscillator_uses(self):
        self.check_columns("omega*v/(2*pi)")

    def test_a_sweep_that_only_the_oscillator_uses_is_not_called_unused(self):
        result = self.solve(config({"x'": "omega*v"}, {"x": 0}, "2*a", parameters={"a": [1, 2]}))
        self.assert_close(result["x"], np.sin(2 * np.outer(result["a"], result["t"])), 1e-7)
        self.assertNotIn("nothing uses", self.stderr)

    def test_a_parameter_that_each_model_gives(self):
        models = {"one": {"parameters": {"a": [1, 2]}}, "other": {"parameters": {"a": 5}}}
        result = self.solve(config({"x'": "omega*v"}, {"x": 0}, "a", models=models))
        self.assert_close([*result["one/x"][:, -1], result["other/x"][-1]], np.sin([1, 2, 5]), 1e-7)

    def test_refusals(self):
        for omega, cause in (("a - 1", "positive"), ("x", "a state"), ("omega*a", "itself"), ("1i*a", "real")):
            self.refuse(config({"x'": "a*v"}, {"x": 0}, omega, parameters={"a": [1, 2]}), cause)


class DerivativeTest(ProductTest):
    def test_each_waveform_without_a_jump(self):
        for waveform, shape in (
            ("sin", np.sin),
            ("exp", lambda theta: np.exp(1j * theta)),
            ("triangle", lambda theta: 1 - 2 * abs(theta % TURN / np.pi - 1)),
            ("exp(cos(theta))", lambda theta: np.exp(np.cos(theta))),
        ):
            with self.subTest(waveform):
                result = self.solve(config({"x'": "0.1*x*v'"}, {"x": 1}, [3, 1e4], waveform, amplitude=2))
                theta = np.outer(result["omega"], result["t"])
                self.assert_close(result["x"], np.exp(0.2 * (shape(theta) - shape(0))), 1e-7)

    def test_samples_in_definitions_and_summaries(self):
        self.write("0\n1\n3\n-1\n", "wave.csv")
        summaries = {"high": {"max": "slope"}, "low": {"min": "slope"}, "size": {"rms": "slope"}}
        case = in_periods({"x'": "v'"}, {"x": 0}, [1, 1e4], 100, 0, [0.125, 0.3, 99.6], {"samples": "wave.csv"})
        case.update(definitions={"slope": "v'*pi/(2*omega)"}, output={"save": ["x", "slope"], "summaries": summaries})
        result = self.solve(case)
        self.assert_close(result["x"], [0.5, 1.4, 1.4], 1e-7)
        self.assert_close(result["slope"], [1, 2, -4], 1e-7)
        self.assert_close([result[name] for name in summaries], [[2], [-4], [np.sqrt(5.5)]], 1e-7)

    def test_an_event_at_each_crest(self):
        case = in_periods({"x'": 0}, {"x": 0}, [1, 50], 10.25, waveform="triangle")
        result = self.solve({**case, "events": {"crest": {"when": "-v'", "set": {"x": "x + v"}}}})
        self.assert_close(result["x"][:, -1], 10, 1e-7)

    def test_a_waveform_that_jumps_has_none(self):
        for waveform in ("square", "pwm", "sawtooth", "theta"):
            self.refuse(config({"x'": "v'"}, {"x": 0}, 1, waveform), "no derivative")
