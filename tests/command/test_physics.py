"""The shipped configs show the physics that they say they do."""
import numpy as np
from scipy.special import jn_zeros, jv

from support.product import ROOT, ProductTest


class PhysicsTest(ProductTest):
    def run_config(self, name, *changes):
        self.command(
            "run", ROOT / "configs" / name, "-o", "out.h5", "--force", *(f"--set={change}" for change in changes)
        )
        return self.load()

    def test_kapitza_stands_once_k_squared_passes_2(self):
        result = self.run_config(
            "kapitza.yaml", "k=[1.39, 1.44]", "initial.x=0.001", "time.end=400", "output.summaries.height.from=390"
        )
        self.assertLess(result["height"][0], -0.99)
        self.assertGreater(result["height"][1], 0.999999)

    def test_a_ring_of_pendulums_stands_as_one_does(self):
        height = self.run_config("chain.yaml", "k=[1, 1.6]", "N=8")["height"]
        self.assertLess(height[0], 0)
        self.assertGreater(height[1], 0.99)

    def test_drag_mends_the_transmons_gate(self):
        result = self.run_config("transmon.yaml", "area=pi", "drag=[0, 0.5, 1]")
        self.assertEqual(np.argmax(result["flipped"]), 1)
        self.assertLess(result["leaked"][2], result["leaked"][0] / 3)

    def test_a_cavity_fills_as_a_coherent_state_unless_it_is_blockaded(self):
        result = self.run_config("lindblad.yaml", "kerr=[0, 20]", "detuning=0")
        # force^2/loss^2; and for two levels, a quarter of force^2 over (force^2/2 + loss^2/4).
        self.assert_close(result["photons"], [0.25, 1 / 6], 1e-3)
        self.assert_close(result["pairs"], [0.25**2, 0], 1e-3)

    def test_the_squid_axon_starts_to_fire_at_over_50_hertz(self):
        spikes = self.run_config("neuron.yaml", "current=[6, 6.5]")["spikes"]
        self.assertEqual(spikes[0], 0)
        self.assertGreater(spikes[1] / 0.2, 50)

    def test_the_trap_opens_at_q_0_908(self):
        result = self.run_config("mathieu.yaml", "q=[0.907, 0.909]", "a=0", "time.end=1000*pi")
        self.assertLess(result["growth"][0], 0.002)
        self.assertGreater(result["growth"][1], 0.02)

    def test_tunnelling_stops_at_the_first_zero_of_j0(self):
        result = self.run_config("qubit.yaml", f"A=[1, {jn_zeros(0, 1)[0]}]")
        self.assert_close(abs(result["q"][0]) ** 2, np.sin(jv(0, 1) * result["t"] / 2) ** 2, 1e-3)
        self.assertLess(abs(result["q"][1]).max(), 1e-3)

    def test_shapiro_steps_are_as_wide_as_the_bessel_functions(self):
        result = self.run_config("shapiro.yaml")
        for amplitude, voltage in zip(result["A"], result["voltage"]):
            for n in (0, 1, 2):
                width = np.count_nonzero(abs(voltage - 6 * n) < 5e-3) * 0.01
                self.assertAlmostEqual(width, 2 * abs(jv(n, amplitude)), delta=0.04)

    def test_the_converter_boosts(self):
        result = self.run_config("boost-converter.yaml")
        self.assert_close(result["voltage"][:, -1], 12 / (1 - result["duty"]), 2e-3)

    def test_brownian_motion_has_the_ito_mean(self):
        result = self.run_config("brownian.yaml")
        self.assert_close(result["x_mean"], np.exp(0.5 * result["t"]), 0.01)
        self.assert_close(result["x_std"][:, -1], np.exp(0.5) * np.sqrt(np.exp(result["sigma"] ** 2) - 1), 0.01)

    def test_the_two_phase_averages_answer_different_questions(self):
        per_step = self.run_config("paper/unknown-phase.yaml")["u"][-1]
        sampled = self.run_config("paper/unknown-phase.yaml", "phase_average={samples: 64}", "method.kappa=8")[
            "u_mean"
        ][-1]
        self.assert_close(per_step, (1 + (1 - np.cos(10)) / 2e4) ** 100, 1e-13)
        self.assert_close(sampled, np.i0(2 * np.sin(500) / 100), 1e-8)

    def test_a_small_reservoir_passes_the_peak_current_of_the_load_alone(self):
        result = self.run_config("rectifier.yaml", "C=1e-9", "load=100")
        current = result["peak_current"]
        self.assert_close(100.5 * current + 1.8 * 0.02585 * np.log1p(current / 7e-9), 9 * np.sqrt(2), 1e-5)

    def test_a_ramp_of_half_the_excess_slope_cures_subharmonics(self):
        needed = (12 - 20 / 2) / (47e-6 * 100e3)
        result = self.run_config("current-mode.yaml", "supply=20", f"ramp=[{0.7 * needed}, {2.3 * needed}]")
        self.assertGreater(result["swing"][0], 0.1)
        self.assertLess(result["swing"][1], 1e-3)

    def test_no_ion_gets_through_above_the_tip(self):
        result = self.run_config(
            "mass-filter.yaml", "mass=100", "ratio=[0.145, 0.175]", "initial.x=0.01", "initial.y=0.01"
        )
        self.assertEqual(result["transmission_mean"].tolist(), [1, 0])

    def test_every_config_runs_and_plots(self):
        for path in sorted((ROOT / "configs").rglob("*.yaml")):
            with self.subTest(config=path.name):
                self.command(
                    "run",
                    path,
                    "-o",
                    "out.h5",
                    "--force",
                    "--shard",
                    "1/200" if "count: 512" in path.read_text() else "1/1",
                )
                self.command("plot", "out.h5")
