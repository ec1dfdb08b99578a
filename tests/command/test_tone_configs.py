"""The shipped configs with several oscillators show the physics that they say they do."""
import numpy as np
from scipy.integrate import solve_ivp

from support.product import ROOT, ProductTest, span


def averaged_firing(beat, strength):
    """With a ripple r, the mean of (x + r)^3/3 is x^3/3 + x*<r^2>, and <r^2> swells and fades with the beat."""

    def rates(t, state):
        x, y, _ = state
        ripple_squared = strength**2 * (1 - np.cos(2 * np.pi * beat * t))
        excitation = x * (1 - ripple_squared) - x**3 / 3 - y
        return excitation / 0.01, 0.08 * (x + 0.7 - 0.8 * y) / 0.01, 0.5 + np.arctan(30 * (y - 0.6)) / np.pi

    path = solve_ivp(rates, (0, 1.5), (-1.2, -0.625, 0), "DOP853", t_eval=(0.5, 1.5), rtol=1e-9, atol=1e-9)
    return path.y[2, 1] - path.y[2, 0]


class ToneConfigsTest(ProductTest):
    def run_config(self, name, *changes):
        return self.solve((ROOT / "configs" / name).read_text(), "--strict", *(f"--set={each}" for each in changes))

    def test_the_neuron_fires_only_to_a_beat_of_a_few_hertz(self):
        beats = [0.5, 5, 14]
        firing = self.run_config("nerve-beats.yaml", f"beat={beats}", "strength=0.5")["firing"]
        self.assert_close(firing, [averaged_firing(beat, 0.5) for beat in beats], 2e-3)
        self.assertGreater(firing[1], 0.15)
        self.assertLess(max(firing[0], firing[2]), 0.02)

    def test_one_carrier_does_not_keep_the_neuron_firing(self):
        result = self.run_config("nerve-beats.yaml", "beat=5", "oscillators.two.amplitude=0")
        self.assertLess(result["firing"].max(), 0.02)

    def test_the_pseudopotentials_of_two_tones_add(self):
        result = self.run_config("two-tone-trap.yaml", f"p={span(0, 2, 9)}", f"q={span(0, 2, 9)}")
        # The slow motion is x'' + 0.2*x' = push*x, from x = 1 at rest.
        push = 1 - np.add.outer(result["p"] ** 2, result["q"] ** 2) / 2
        root = np.sqrt(0.01 + push + 0j)
        x = np.exp(-0.1 * 60) * (np.cosh(60 * root) + 0.1 * np.sinh(60 * root) / root)
        self.assert_close(result["growth"], np.maximum(0, np.log(abs(x)) / 60), 1e-4)
