"""Pictures of steady states and of time in periods, and the shipped configs that find steady states."""
import importlib.util
import sys

import numpy as np
from matplotlib.colors import to_hex
from scipy.special import jn_zeros, mathieu_a, mathieu_b

from support.product import ROOT, ProductTest, config, span

specification = importlib.util.spec_from_file_location("plot", ROOT / "src/cli/plot.py")
plot = sys.modules["plot"] = importlib.util.module_from_spec(specification)
specification.loader.exec_module(plot)

SWING = {"summaries": {"swing": {"max": "x"}}}


def steady(equations, initial, **rest):
    drive = {"waveform": "cos", "omega": 2}
    return {"oscillator": drive, "equations": equations, "initial": initial, "steady_state": {}, **rest}


def mathieu(q, a, **rest):
    return steady({"x''": "-(a - 2*q*v)*x"}, {"x": 0, "x'": 0}, parameters={"q": q, "a": a}, **rest)


def lag(rate, force=1, **rest):
    """Unstable where the rate is negative. Its amplitude is force/sqrt(rate^2 + 4)."""
    return steady({"x'": "force*v - rate*x"}, {"x": 0}, **{"parameters": {"rate": rate, "force": force}, **rest})


def keys(panel):
    return [text.get_text() for text in panel.get_legend().get_texts()] if panel.get_legend() else []


class SteadyPlotTest(ProductTest):
    def draw(self, content, *arguments, **request):
        """The figure's panels, each followed by its colour bar."""
        self.solve(content, "--threads=1", *arguments)
        with self.open("r") as file:
            figure = plot.make_figure(file, [plot.Request("/", **request)], False)
        figure.savefig(self.folder / "out.png", dpi=30)
        return figure.axes

    def test_the_chart_is_blue_where_mathieu_is_stable(self):
        q, a = np.linspace(0.1, 1.5, 12), np.linspace(-1, 3, 15)[:, None]
        stable = (a > mathieu_a(0, q)) & (a < mathieu_b(1, q)) | (a > mathieu_a(1, q))
        for tolerance in (1e-8, 1e-3):
            chart, bar = self.draw(mathieu(span(0.1, 1.5, 12), span(-1, 3, 15), method={"tolerance": tolerance}))
            self.assertEqual((keys(chart), bar.get_ylabel()), (["stable", "unstable"], "spectral_radius"))
            mesh = chart.collections[0]
            blue = [to_hex(colour) == plot.STABLE_COLOUR for colour in mesh.to_rgba(mesh.get_array().ravel())]
            self.assertEqual(blue, stable.ravel().tolist())

    def test_a_chart_without_unstable_orbits_says_so(self):
        _, bar = self.draw(mathieu(span(0, 0.1, 9), span(0.2, 0.5, 9)))
        self.assertEqual(bar.get_ylabel(), "spectral_radius (all stable)")

    def test_a_response_is_dashed_where_it_is_unstable(self):
        response, radius = self.draw(lag(span(-1, 1, 40)))
        self.assertEqual((response.get_ylabel(), radius.get_ylabel()), ("amplitude of x", "spectral_radius"))
        solid, dashed = response.lines
        rate = solid.get_xdata()
        self.assertEqual((dashed.get_linestyle(), keys(response)), ("--", ["unstable"]))
        self.assertEqual(np.isfinite(solid.get_ydata()).tolist(), (rate > 0).tolist())
        self.assertEqual(np.isfinite(dashed.get_ydata()).tolist(), (rate < 0.05).tolist())
        self.assert_close(np.fmax(solid.get_ydata(), dashed.get_ydata()), 1 / np.hypot(rate, 2), 1e-3)

    def test_summaries_mark_unstable_orbits_only_if_there_are_any(self):
        for low, expected in ((-1, ["unstable"]), (0.1, [])):
            drawn = {"sample": "latin", "count": 20, "ranges": {"rate": [low, 1], "force": [1, 2]}}
            for content, count in (
                (lag(span(low, 1, 10), output=SWING), 1),
                (lag(span(low, 1, 10), span(1, 2, 10), output=SWING), 2),
                (lag(1, output=SWING, instances=drawn), 2),
            ):
                with self.subTest(content=content):
                    panels = self.draw(content)
                    self.assertEqual((len(panels), panels[-1].get_ylabel()), (count, "swing"))
                    self.assertEqual(keys(panels[0]), expected)

    def test_multipliers_are_drawn_in_the_complex_plane(self):
        for content, names in ((mathieu(span(0, 0.8, 10), 0.05), ["multiplier"]), (mathieu(0.5, 0), [])):
            plane = self.draw(content, names=names)[0]
            self.assertEqual(plane.get_ylabel(), "im multiplier")
            self.assert_close(np.hypot(*plane.collections[0].get_offsets().T), 1, 1e-6)

    def test_phase_averages_and_unfinished_runs(self):
        for keep in (False, True):
            average = {"samples": 3, "keep": keep}
            content = lag(span(-1, 1, 30), span(1, 2, 30), phase_average=average, time={"outputs": 5})
            chart, bar, _, response_bar = self.draw(content, "--shard=1/2")
            self.assertEqual(keys(chart), ["stable", "unstable", "no result"])
            self.assertEqual((bar.get_ylabel(), response_bar.get_ylabel()), ("spectral_radius_mean", "largest x_std"))
        for name in ("x", "x_mean", "multiplier", "multiplier_mean", "multiplier_std", "spectral_radius", "status"):
            with self.subTest(name=name):
                self.draw(lag([-1, 1], phase_average=average), names=[name])

    def test_time_is_labelled_in_its_unit(self):
        plain = config({"x'": "v - x"}, {"x": 0})
        block = "oscillator: {waveform: cos, omega: 9}\nequations: {x': v}\ninitial: {x: 0}\ntime:\n  end: 2\n"
        for content, label in (
            (lag(1), "t (periods)"),
            (plain | {"time": {"end": 2, "unit": "periods"}}, "t (periods)"),
            (block + "  unit: periods\n", "t (periods)"),
            (block + "  # unit: periods\n", "t"),
            (plain, "t"),
        ):
            with self.subTest(content=content):
                self.assertEqual(self.draw(content)[0].get_xlabel(), label)

    def test_other_runs_may_use_the_names(self):
        output = {"summaries": {"multiplier": {"final": "x"}, "spectral_radius": {"final": "x + 5"}}}
        panels = self.draw(config({"x'": "mode"}, {"x": 0}, parameters={"mode": span(1, 2, 10)}, output=output))
        self.assertEqual([(p.get_ylabel(), keys(p)) for p in panels], [("multiplier", []), ("spectral_radius", [])])


class SteadyConfigTest(ProductTest):
    def run_config(self, name, *changes):
        arguments = (f"--set={change}" for change in changes)
        return self.solve((ROOT / "configs" / name).read_text(), "--strict", "--threads=1", *arguments)

    def test_the_first_stable_region_ends_at_0_908(self):
        radius = self.run_config("mathieu-multipliers.yaml", "q=[0.907, 0.909]", "a=0")["spectral_radius"]
        self.assertEqual((radius > 1.001).tolist(), [False, True])

    def test_the_qubit_absorbs_nothing_at_a_zero_of_bessel(self):
        flipped = self.run_config("qubit-interference.yaml", "bias=1", f"A=[1.84, {jn_zeros(1, 1)[0]}]")["flipped"]
        self.assertGreater(flipped[0], 0.45)
        self.assertLess(flipped[1], 0.05)

    def test_the_resonator_follows_harmonic_balance(self):
        result = self.run_config("resonator.yaml")
        omega, size = result["omega"][:, None], result["response"]
        force = size * np.hypot(1 - omega**2 + 0.075 * size**2, omega / 50)
        self.assert_close(force / result["force"], 1, 0.01)

    def test_the_converter_doubles_its_period_at_24_5_volts(self):
        first = self.run_config("regulated-buck.yaml", "gain=8.4", "supply=[24.4, 24.6]")["multiplier"][:, 0]
        self.assertTrue(first[1].real < -1 < first[0].real < -0.9)
