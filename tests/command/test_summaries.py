"""Summaries and stop, against closed forms, by every deterministic method."""
import numpy as np
from scipy.optimize import brentq

from support.product import ProductTest, config, fixed

METHODS = [
    {},
    *({"name": name} for name in ("averaged", "stroboscopic", "direct", "integral")),
    fixed(10, 2, 0.05),
    {"name": "cdi", "order": 2},
]
# Every output falls on the same phase of this drive, so anything that merely samples is fooled.
OMEGA = 400 * np.pi


def rippled(summaries=None, **rest):
    """x = sin(t) + 0.3*sin(omega*t)"""
    return config(
        {"x'": "cos(t) + 0.3*v"},
        {"x": 0},
        OMEGA,
        amplitude="omega",
        **{"end": 8, "outputs": 81, "output": {"summaries": summaries}, **rest},
    )


def mean_of(values, low, high):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.linspace(low, high, 8001)
    t = edges[:-1, None] + (nodes + 1) / 2 * (edges[1] - edges[0])
    return np.mean(values(t) @ weights) / 2


def x_at(t):
    return np.sin(t) + 0.3 * np.sin(OMEGA * t)


class SummaryTest(ProductTest):
    def test_extremes_stay_inside_their_window(self):
        summaries = {"a": {"max": "x", "to": 0.5}, "b": {"max": "x"}, "c": {"max": "y", "from": 0.1, "to": 0.75}}
        content = config(
            {"x'": 1, "y'": "t*v"}, {"x": 0, "y": 0}, [3, 1e3, 3e4], amplitude="omega", output={"summaries": summaries}
        )
        result = self.solve(content)
        self.assert_close([result["a"], result["b"]], [[0.5], [1]], 1e-8)
        for omega, got in zip(result["omega"], result["c"]):
            t = np.linspace(max(0.1, 0.75 - 2 * np.pi / omega), 0.75, 100001)
            self.assert_close(got, np.max(t * np.sin(omega * t) + (np.cos(omega * t) - 1) / omega), 1e-7)

    def test_integrals_are_true_ones(self):
        window = {"from": 1.2345, "to": 6.789}
        summaries = {
            "a": {"mean": "x", **window},
            "b": {"rms": "x", **window},
            "c": {"mean": "x^2*v/omega + 1", **window},
            "d": {"rms": "x + v/omega", **window},
            "e": {"fourier": "x", "omega": "omega", **window},
            "f": {"fourier": "x", "omega": 1, **window},
            "g": {"final": "x + v/omega", "to": 4.4},
        }
        ends = window.values()
        expected = [
            mean_of(x_at, *ends),
            np.sqrt(mean_of(lambda t: x_at(t) ** 2, *ends)),
            1 + mean_of(lambda t: x_at(t) ** 2 * np.cos(OMEGA * t), *ends),
            np.sqrt(mean_of(lambda t: (x_at(t) + np.cos(OMEGA * t)) ** 2, *ends)),
            *(2 * abs(mean_of(lambda t: x_at(t) * np.exp(-1j * omega * t), *ends)) for omega in (OMEGA, 1)),
            np.sin(4.4) + 1,
        ]
        for method in METHODS:
            for names in ("abcf", "abcdefg"):
                with self.subTest(method=method, names=names):
                    result = self.solve(rippled({name: summaries[name] for name in names}, method=method))
                    self.assert_close(
                        [result[name] for name in names], [expected["abcdefg".index(name)] for name in names], 1e-8
                    )
                    self.assert_close(result["x"], np.sin(result["t"]), 1e-8)

    def test_extremes_cover_the_ripple_and_crossings_ignore_it(self):
        summaries = {
            "top": {"max": "x", "to": 4},
            "bottom": {"min": "x", "from": 4},
            "ups": {"crossings": "x - 0.1"},
            "late": {"crossings": "x - 0.1", "from": 1},
        }
        for method in METHODS:
            with self.subTest(method=method):
                result = self.solve(rippled(summaries, method=method))
                self.assert_close(
                    [result["top"], result["bottom"]],
                    [x_at(np.linspace(1.565, 1.575, 80001)).max(), x_at(np.linspace(4.705, 4.72, 120001)).min()],
                    1e-7,
                )
                self.assertEqual((result["ups"], result["late"]), (2, 1))

    def test_extremes_do_not_pay_for_periods(self):
        """x = sin(t) + 0.3*sin(omega*t), whose ripple passes within 1e-9 of its envelope."""
        summaries = {
            "top": {"max": "x"},
            "size": {"max": "abs(x - 0.5)"},
            "near": {"min": "abs(x - 1.5)"},
            "edge": {"min": "x", "from": 1, "to": 3},
        }
        for method in ("averaged", "stroboscopic"):
            content = config(
                {"x'": "cos(t) + 0.3*v"},
                {"x": 0},
                [1e8, 1e10],
                amplitude="omega",
                end=8,
                outputs=2,
                output={"summaries": summaries},
                method={"name": method},
            )
            with self.subTest(method=method):
                result = self.solve(content)
                self.assert_close([result[name] for name in summaries], [[1.3], [1.8], [0.2], [np.sin(3) - 0.3]], 1e-7)

    def test_a_flat_branch_hides_no_peak(self):
        tent = "max(0, 1 - 20*abs(x - 0.55) - (t - 3.3)^2)"
        summaries = {"a": {"max": tent}, "b": {"max": "max(y - 1.299, 0)"}, "c": {"max": "v*cos(omega*t)/omega"}}
        for method in ("auto", "averaged", "stroboscopic"):
            with self.subTest(method=method):
                content = config(
                    {"x'": "v", "y'": "cos(t) + 0.3*v"},
                    {"x": 0, "y": 0},
                    1e6,
                    amplitude="omega",
                    end=4,
                    method={"name": method},
                )
                result = self.solve({**content, "output": {"summaries": summaries}})
                self.assert_close([result[name] for name in summaries], [1, 1e-3, 1], 1e-7)
                self.assertNotIn("direct", self.stderr)
        result = self.solve(config({"x'": "v"}, {"x": 0}, 1e4, amplitude="omega", end=4, stop=f"{tent} > 0.75"))
        self.assertAlmostEqual(result["stop_time"], 2.8, delta=2 * np.pi / 1e4)

    def test_verify_covers_extremes_crossings_and_the_stop(self):
        summaries = {"top": {"max": "x", "to": 4}, "ups": {"crossings": "x - 0.1", "to": 4}}
        for name in ("top", "ups", "stop_time"):
            self.solve(rippled(summaries, stop="-x - 1.1"))
            self.assertIn("0 of 1", self.command("verify", "out.h5"))
            with self.open("r+") as file:
                file[name][()] += 1e-5
            self.assertIn(f"OVER THE LIMIT in {name}", self.command("verify", "out.h5", expect=1))

    def test_under_a_slow_drive_all_of_the_window_is_seen(self):
        result = self.solve(
            config(
                {"x''": "-25*x + 0*v", "y'": "v"},
                {"x": 0, "x'": 5, "y": 0},
                0.7,
                end=10,
                outputs=2,
                output={"summaries": {"top": {"max": "x"}, "bottom": {"min": "y", "to": 6}, "ups": {"crossings": "x"}}},
            )
        )
        self.assert_close([result["top"], result["bottom"], result["ups"]], [1, np.sin(4.2) / 0.7, 7], 1e-7)

    def test_stop_finds_the_first_ripple_that_crosses(self):
        t = np.linspace(0, 1, 2000001)
        first = np.argmax(x_at(t) > 0.9)
        for method in METHODS:
            with self.subTest(method=method):
                result = self.solve(
                    rippled(
                        {"after": {"final": "x"}, "before": {"mean": "1", "to": 0.5}},
                        method=method,
                        stop="x - level",
                        parameters={"level": [-1, 0.9, 2]},
                    )
                )
                self.assertEqual(result["status"].tolist(), [3, 3, 0])
                self.assert_close(
                    result["stop_time"][:2],
                    [0, brentq(lambda t: x_at(t) - 0.9, t[first - 1], t[first], xtol=1e-14)],
                    1e-7,
                )
                self.assertEqual(np.isnan(result["x"]).sum(axis=1).tolist(), [80, 74, 0])
                self.assertEqual(
                    np.isnan([result["stop_time"], result["after"], result["before"]]).tolist(),
                    [[0, 0, 1], [1, 1, 0], [1, 0, 0]],
                )

    def test_stop_comes_before_a_blow_up_between_outputs(self):
        result = self.solve(config({"x'": "x^2 + v"}, {"x": 1}, 1e7, end=5, outputs=2, stop="x - 100"))
        self.assertEqual(result["status"], 3)
        self.assert_close(result["stop_time"], 0.99, 1e-7)

    def test_an_averaged_run_gives_mean_and_deviation(self):
        result = self.solve(
            config(
                {"z'": "v"},
                {"z": 0},
                5,
                "exp",
                output={"save": [], "summaries": {"last": {"final": "z"}, "size": {"rms": "z"}}},
                phase_average={"samples": 12},
            )
        )
        self.assert_close([result["last_mean"], result["last_std"]], [0, 0.4 * abs(np.sin(2.5))], 1e-8)
        self.assert_close([result["size_mean"], result["size_std"]], [np.sqrt(2 - 2 * np.sin(5) / 5) / 5, 0], 1e-8)
        self.assertEqual({result["last_mean"].dtype.kind, result["last_std"].dtype.kind}, {"c", "f"})
