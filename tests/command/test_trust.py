"""Hard problems get the right answer or a status, and never a silent error."""
from math import comb

import numpy as np
from scipy.special import ive

from support.product import ProductTest, config, fixed, span, van_der_pol
from support.reference import System

METHODS = ("auto", "averaged", "stroboscopic", "integral", "direct")


class TrustTest(ProductTest):
    def outcome(self, system, initial, method, end=2, outputs=9):
        """The status; if that is 0, the result is right."""
        self.write({**system.config(initial, {"end": end, "outputs": outputs}), "method": {"name": method}})
        with self.start("run", "case.yaml", "--force", "-o", "out.h5") as process:
            self.stderr = process.communicate()[1]
        self.assertIn(process.returncode, (0, 3), self.stderr)
        result = self.load()
        if result["status"] == 0:
            self.assert_close([result[name] for name in system.equations], system.solve(initial, result["t"]), 1e-7)
        return result["status"]

    def test_every_waveform_by_every_method(self):
        for waveform in (
            "sin",
            "square",
            "pwm",
            "sawtooth",
            "triangle",
            "sign(sin(theta))",
            "max(0, cos(theta))",
            "theta*theta/10",
        ):
            system = System({"x": "y", "y": "-sin(x) + (1 + y/2)*cos(x)*v"}, waveform, 900, "2", phase=4, duty=0.3)
            for method in METHODS:
                with self.subTest(waveform=waveform, method=method):
                    self.assertEqual(self.outcome(system, [0.5, 0], method), 0, self.stderr)

    def test_what_derivatives_cannot_see(self):
        hidden = {
            "a corner in u": System({"x": "y", "y": "-x - abs(y)*y + x*v"}, omega=2e3, amplitude="20"),
            "a corner in the ripple": System({"x": "v - max(x - 0.7, 0)"}, omega=2e3, amplitude="omega"),
            "a corner in t": System({"x": "-x*x*x + min(t, 0.75)*v"}, omega=2e3, amplitude="omega/2", phase=1),
            "corners in sin t": System({"x": "-x + abs(sin(3*t))*cos(x)*v"}, omega=2e3, amplitude="100"),
            "a rectifier": System({"x": "-x + abs(v)"}, omega=500),
            "a bump in the ripple": System({"x": "v + exp(-400*(x - 0.9)*(x - 0.9))"}, omega=2e3, amplitude="omega"),
            "a high power at rest": System(
                {"x": "v + (x - 0.2)*(x - 0.2)*(x - 0.2)*(x - 0.2)*(x - 0.2)*(x - 0.2)*(x - 0.2)*(x - 0.2)"},
                omega=400 * np.pi,
                amplitude="omega/2",
            ),
            "a second fast factor": System({"x": "-x + cos(omega*t)*v"}, omega=2e3),
            "a resonance": System({"x": "300*y", "y": "-300*x + v"}, omega=300),
        }
        for name, system in hidden.items():
            for method in METHODS:
                if name == "a rectifier" and method in ("averaged", "integral"):
                    continue
                with self.subTest(problem=name, method=method):
                    status = self.outcome(system, [0.2, 1][: len(system.equations)], method)
                    self.assertIn(status, (0,) if method in ("auto", "direct") else (0, 1, 2), self.stderr)

    def test_harmonics_written_in_t_do_not_pay_for_periods(self):
        equations = {"x'": "v*sin(omega*t + 0.3) - x", "z'": "v*exp(-1j*omega*t)", "y'": "v^2*cos(2*omega*t)"}
        for omega in (3e8, [7, 2e3, 3e8]):
            content = config(equations, {"x": 0, "y": 0, "z": 0}, omega, end=2)
            content["oscillator"]["phase"] = 1
            result = self.solve(content)
            w, t = np.array(omega, dtype=float)[..., None], result["t"]
            beat = np.exp(1.3j) * (np.exp(2j * w * t) - np.exp(-t)) / (1 + 2j * w)
            self.assertIn("averaged", self.stderr)
            self.assert_close(result["x"], (np.sin(-0.7) * (1 - np.exp(-t)) + beat.imag) / 2, 1e-8)
            self.assert_close(result["z"], (t * np.exp(1j) + np.exp(-1j) * np.expm1(-2j * w * t) / (-2j * w)) / 2, 1e-8)
            ripple = np.sin(2 * w * t) / (4 * w) + (np.sin(4 * w * t + 2) - np.sin(2)) / (16 * w)
            self.assert_close(result["y"], t * np.cos(2) / 4 + ripple, 1e-8)

    def test_a_faint_drive_still_resonates(self):
        content = config(
            {"z'": "1j*w*z + v"}, {"z": 0}, 6000, amplitude=0.01, end=10, parameters={"w": span(60, 6000, 100)}
        )
        result = self.solve(content)
        w, t = result["w"][:, None], result["t"]
        parts = [
            0.005 * t * np.exp(0.5j * (w + side) * t) * np.sinc((w - side) * t / 2 / np.pi) for side in (6000, -6000)
        ]
        self.assertFalse(result["status"].any())
        self.assert_close(result["z"], sum(parts), 1e-7)
        for equations in ({"x'": "1e-6*v*cos(w*t)"}, {"x'": "1e-6*v*cos(p)", "p'": "w"}):
            initial = {name[0]: 0 for name in equations}
            result = self.solve(config(equations, initial, end=10, parameters={"w": span(100, 1500, 141)}))
            w, t = result["w"][:, None], result["t"]
            self.assert_close(
                result["x"], sum(5e-7 * t * np.sinc((w + side) * t / np.pi) for side in (1e3, -1e3)), 1e-8
            )

    def test_a_faint_vibration_on_a_large_state_is_not_damped_away(self):
        for size, rate in ((1e-6, 300), (3e-7, 3000), (1e-5, 1e4)):
            equations = {"x'": f"{rate}*y", "y'": f"-{rate}*(x - 1)"}
            content = {"equations": equations, "initial": {"x": 1 + size, "y": 0}, "time": {"end": 5, "outputs": 2}}
            result = self.solve({**content, "method": {"tolerance": {"absolute": 1e-8, "relative": 1e-8}}})
            self.assert_close(result["x"], 1 + size * np.cos(rate * result["t"]), 1e-7)

    def test_a_faint_vibration_is_kept_until_it_is_amplified(self):
        rates = {"x": "300*(y - 1) + 2*(x - 1)*exp(-50*(t/10 - 0.8)^2) + 1e-30*x^3", "y": "-300*(x - 1)"}
        system = System(rates, "none")
        result = self.solve(system.config([1 + 3e-8, 1], {"end": 10, "outputs": 2}), "--strict")
        self.assert_close([result["x"], result["y"]], system.solve([1 + 3e-8, 1], result["t"]), 1e-7)

    def test_many_bounces_off_steep_walls(self):
        content = {
            "equations": {"x''": "-1 + exp(-k*x)"},
            "initial": {"x": 1, "x'": 0},
            "time": {"end": 10, "outputs": 3},
        }
        steepness = [208.9540171145272, *np.geomspace(100, 400, 100)]
        result = self.solve({**content, "parameters": {"k": steepness}, "method": {"tolerance": 1e-6}}, "--strict")
        for k, x in zip(steepness, result["x"]):
            system = System({"x": "y", "y": "-1 + exp(-k*x)"}, "none", parameters={"k": k}, features=["k*x"])
            self.assert_close(x, system.solve([1, 0], result["t"])[0], 1e-5)

    def test_sharp_turns_keep_the_tolerance(self):
        """A bubble that collapses once a period."""
        pressure = "0.0025*x^(-4.2) - 0.0025 - 0.004*v - 3e-4*y/x"
        system = System({"x": "y", "y": f"(({pressure})*1e4 - 1.5*y*y)/x"}, "sin", 2 * np.pi)
        result = self.solve(system.config([1, 0], {"end": 6, "outputs": 7}))
        self.assert_close([result["x"], result["y"]], system.solve([1, 0], result["t"]), 1e-7)

    def test_pulses_that_the_state_or_a_sine_sets_off(self):
        for shape, area in (
            ("exp(-(x/0.001)^2)", np.sqrt(np.pi)),
            ("1/cosh(x/0.001)^2", 2),
            ("erf(x/0.001 + 1) - erf(x/0.001 - 1)", 4),
        ):
            for method in ("auto", "direct", "stroboscopic"):
                with self.subTest(shape=shape, method=method):
                    equations = {"x'": "0.05", "y'": shape, "z'": "v"}
                    initial = {"x": span(-0.4, -0.1, 50), "y": 0, "z": 0}
                    omega = 0.1 if method == "direct" else 1e5
                    result = self.solve(config(equations, initial, omega, end=10, outputs=2, method={"name": method}))
                    self.assert_close(result["y"][:, 1], np.full(50, area * 0.02), 1e-7)
        trains = {"a'": "exp(-(sin(pi*t + p)/0.01)^2)", "b'": "cos(pi*t + p)^2000", "c'": "v"}
        for name, area in (("a", ive(0, 5000)), ("b", comb(2000, 1000) / 2**2000)):
            equations = {key: trains[key] for key in (name + "'", "c'")}
            result = self.solve(
                config(equations, {name: 0, "c": 0}, 1e5, end=10, outputs=2, parameters={"p": span(0, 3, 50)})
            )
            self.assert_close(result[name][:, 1], np.full(50, 10 * area), 1e-7)

    def test_a_pulse_as_short_as_a_period_meets_the_ripple(self):
        pulse = "sin(22*t - 0.1)/0.0046"
        system = System({"x": f"-x*x + x*v + 1 - tanh({pulse})^2"}, "cos", 5000, "20", features=[pulse])
        self.assertEqual(self.outcome(system, [1], "auto", end=0.2), 0)
        for method in METHODS:
            self.outcome(system, [1], method, end=0.2)

    def test_a_bounce_in_the_tail_of_a_steep_wall(self):
        wall, pulls = "(x - 1.437)/0.002693", np.linspace(0.0165, 0.0175, 8)
        for pull in pulls:
            system = System({"x": "y", "y": f"85.56/(1 + exp({wall})) - {pull}"}, "none", features=[wall])
            self.assertEqual(self.outcome(system, [2.437, -0.1988], "auto", end=20), 0)

    def test_a_stop_in_a_narrow_band_is_not_met_late(self):
        """The time is from the reference solver."""
        equations = {"x'": "y + 0.4756/6*(v - 5441.169740372786)", "y'": "-7.481*sin(x) - 0.08319*y"}
        oscillator = {"waveform": "exp(cos(theta))", "omega": 4297.698750110837, "amplitude": "omega"}
        case = config(equations, {"x": 0.5407, "y": 0.472}, stop="0.005396 - abs(y - 0.21827359)", method="averaged")
        case.update(oscillator={**oscillator, "phase": 2.0545379222031293}, time={"start": 0.139, "end": 0.339})
        self.assert_close(self.solve(case)["stop_time"], 0.206404163767, 1e-8)

    def test_a_narrow_band_is_not_stepped_over(self):
        for width in (1e-2, 1e-4, 1e-6):
            case = config(
                {"x'": "-x + v"}, {"x": span(1.5, 2.5, 32)}, 1e5, amplitude=1e-6, stop=f"{width} - abs(x - 1)"
            )
            result = self.solve(case)
            self.assert_close(result["stop_time"], np.log(result["x_0"] / (1 + width)), 1e-8)

    def test_small_and_awkward_starts(self):
        result = self.solve(
            config({"x'": "x*(1 - x)", "y'": "v"}, {"x": [1e-10, 1e-14], "y": 0}, 1e4, end=40, outputs=41)
        )
        self.assertFalse(result["status"].any())
        self.assert_close(result["x"], 1 / (1 + (1 / result["x_0"][:, None] - 1) * np.exp(-result["t"])), 1e-8)
        result = self.solve(config({"x'": "sqrt(x) - x", "y'": "v"}, {"x": 1e-12, "y": 0}, 10, end=40, outputs=101))
        self.assert_close(result["x"], (1 - (1 - 1e-6) * np.exp(-result["t"] / 2)) ** 2, 1e-8)
        result = self.solve(config({"x'": "1e24*(1 + v) - x"}, {"x": 0}, 10))
        self.assertEqual(result["status"], 0)
        on_its_corner = System({"x": "y", "y": "-x - 0.2*y*abs(y) + 0.2*v"}, "sin", 2000, "omega")
        self.assertEqual(self.outcome(on_its_corner, [1, 0], "auto", end=1), 0, self.stderr)

    def test_shared_steps_match_the_reference(self):
        for waveform, swept in (
            ("cos", False),
            ("sin", True),
            ("square", False),
            ("triangle", False),
            ("max(0, cos(theta))", False),
        ):
            with self.subTest(waveform=waveform):
                system = System(
                    {"x": "y", "y": "-0.1*y - sin(x) + cos(t) + sin(omega*t) + k*x*v"},
                    waveform,
                    9,
                    "3",
                    1,
                    0.3,
                    {"k": 0},
                )
                content = system.config([0.5, 0], {"start": -1, "end": 20, "outputs": 7})
                content["parameters"]["k"] = span(0, 0.1, 30000)
                content["oscillator"]["phase"] = [1, 2.5, 6] if swept else 1
                content["initial"]["y"] = [0] if swept else [0, 0.1, 0.2]
                self.assertIn("the same", self.command("check", self.write(content)))
                result = self.solve(content)
                self.assertFalse(result["status"].any())
                for k, other in ((0, 0), (17171, 1), (29999, 2)):
                    system.parameters["k"], system.phase = result["k"][k], result["phase"][other] if swept else 1
                    place = (other, k, 0) if swept else (k, other)
                    true = system.solve([0.5, 0 if swept else result["y_0"][other]], result["t"])
                    self.assert_close([result["x"][place], result["y"][place]], true, 1e-8)

    def test_jumps_and_brief_pulses(self):
        for omega in (3, 1e5):
            result = self.solve(
                config(
                    {
                        "a'": "sign(t - 0.3) + v",
                        "b'": "exp(-((t - 0.61803)/1e-5)^2)/1e-5",
                        "c'": "max(0, 1 - 1e4*abs(t - 0.77))*1e4",
                    },
                    {"a": 0, "b": 0, "c": 0},
                    omega,
                    outputs=2,
                )
            )
            self.assert_close(
                [result[name][1] for name in "abc"], [0.4 + np.sin(omega) / omega, np.sqrt(np.pi), 1], 2e-8
            )
        result = self.solve(config({"x''": "-sign(x)"}, {"x": 0.5, "x'": 0}, end=8, outputs=5))
        self.assert_close(result["x"], [0.5, -0.5, 0.5, -0.5, 0.5], 2e-8)

    def test_a_ramp_is_averaged_across_its_corner(self):
        result = self.solve(
            config({"x'": "min(t, r)*v"}, {"x": 0}, 1e8, amplitude="omega", parameters={"r": [0.3, 0.55]})
        )
        ramp = np.minimum(result["t"], result["r"][:, None])
        self.assertIn("method: averaged (2)", self.stderr)
        self.assert_close(
            result["x"], ramp * np.sin(1e8 * result["t"].astype(np.longdouble)) + (np.cos(1e8 * ramp) - 1) / 1e8, 1e-8
        )

    def test_a_drive_of_a_billion(self):
        result = self.solve(config({"u'": "-u + v"}, {"u": 1}, 1e9, amplitude="omega", end=10, outputs=101))
        phase = 1e9 * result["t"].astype(np.longdouble)
        self.assert_close(result["u"], (1 - 1e-9) * np.exp(-result["t"]) + np.sin(phase) + 1e-9 * np.cos(phase), 1e-8)

    def test_hopeless_instances_end_with_their_likely_cause(self):
        for equations, omega, status, cause in (
            ({"x'": "-1e11*(x - cos(t)) + v"}, 10, 2, "stiff"),
            ({"x'": "-1/x + v"}, 10, 2, "singularity"),
            ({"x'": "4*x^2 + v"}, 1e9, 1, "blows up"),
            ({"x'": "sqrt(x) - 9 + v"}, 10, 1, "domain"),
        ):
            with self.subTest(equations=equations, omega=omega):
                method = "direct" if cause == "stiff" else "auto"
                result = self.solve(config(equations, {"x": 1}, omega, method=method), expect=3)
                self.assertEqual(result["status"], status)
                self.assertIn(cause, self.stderr)
                self.assertTrue(result["x"][0] == 1 and np.isnan(result["x"][-1]))

    def test_an_equation_that_is_stiffer_than_its_drive_is_fast(self):
        result = self.solve(config({"x'": "-1e11*(x - cos(t)) + v"}, {"x": 1}, 1e9))
        self.assert_close(result["x"], np.cos(result["t"]), 1e-7)

    def test_the_outputs_before_a_pole_are_right(self):
        for omega in (3, 1e4):
            result = self.solve(config({"x'": "p*x^2*(1 + v)"}, {"x": 1}, omega, parameters={"p": span(0.1, 3, 200)}))
            left = 1 - result["p"][:, None] * (result["t"] + np.sin(omega * result["t"]) / omega)
            is_before = np.minimum.accumulate(left, axis=1) > 0
            self.assertEqual(result["status"].tolist(), (~is_before[:, -1]).astype(int).tolist())
            self.assertEqual(np.isfinite(result["x"]).tolist(), is_before.tolist())
            self.assert_close(result["x"][left > 0.01], 1 / left[left > 0.01], 1e-7)

    def test_what_starts_like_a_pole_may_level_off(self):
        result = self.solve(
            {"equations": {"x'": "x^2*(1 - x/1e6)"}, "initial": {"x": 1}, "time": {"outputs": [0.5, 1.002]}}
        )
        self.assertEqual(result["status"], 0)
        self.assert_close(result["x"][-1], 1e6, 1e-7)

    def test_a_runaway_that_swings_ever_faster_is_given_up(self):
        result = self.solve(config({"x''": "0.5*x' - x^3 + v"}, {"x": 1, "x'": 0}, 1, end=200), expect=3)
        self.assertEqual(result["status"], 1)

    def test_chaos_is_reported_and_its_values_kept(self):
        result = self.solve(
            config(
                {"x'": "10*(y - x)", "y'": "x*(r + v - z) - y", "z'": "x*y - 8/3*z"},
                {"x": 1, "y": 1, "z": 1},
                1e4,
                end=60,
                parameters={"r": [5, 28]},
            )
        )
        self.assertEqual(result["status"].tolist(), [0, 2])
        self.assertIn("chaos", self.stderr)
        self.assertTrue(abs(result["x"]).max() < 30 and result["error"][1] > 1e-6)

    def test_an_instance_that_the_pilot_misses_is_solved_again(self):
        strengths = np.ones(3000)
        strengths[1234] = 300
        self.write("mu\n" + "\n".join(map(str, strengths)), "instances.csv")
        result = self.solve(config({"x'": "-x^3 + mu*cos(x)*v"}, {"x": 1}, instances="instances.csv"))
        self.assertIn("1 solved again", self.stderr)
        self.assert_close(
            result["x"][1234], System({"x": "-x*x*x + 300*cos(x)*v"}, omega=1e3).solve([1], result["t"])[0], 1e-8
        )

    def test_a_series_that_just_misses_falls_back(self):
        equations = {"x'": "y + 0.1151*g*v", "y'": "-1.495*x - 0.1732*y"}
        content = config(equations, {"x": 1.347, "y": -0.374}, 5.1428, amplitude=2.2026, end=20, outputs=21)
        content["oscillator"]["phase"] = 3.47
        result = self.solve({**content, "parameters": {"g": span(-0.5, 1.5, 24306)}})
        self.assertFalse(result["status"].any())

    def test_small_states_take_an_absolute_tolerance(self):
        result = self.solve(
            config(
                {"q''": "-900*q"}, {"q": 1e-12, "q'": 0}, method={"tolerance": {"relative": 1e-8, "absolute": 1e-20}}
            )
        )
        self.assert_close(result["q"] * 1e12, np.cos(30 * result["t"]), 1e-8)

    def test_fixed_orders_warn_on_a_strong_drive_and_stop_at_a_corner(self):
        self.solve(config({"x''": "(1 + 3*v)*sin(x)"}, {"x": 0.1, "x'": 0}, amplitude="omega", method=fixed(4, 2, 0.1)))
        self.assertIn("not be converging", self.stderr)
        result = self.solve(config({"x'": "abs(x) - 2 + v"}, {"x": [1, 3]}, method=fixed(6, 2, 0.1)))
        self.assertEqual(result["status"].tolist(), [2, 0])
        self.assertIn("corner", self.stderr)

    def test_oscillator_sweeps_match_single_runs(self):
        content = {
            **config({"x'": "-x + sin(x)*v"}, {"x": 1}),
            "oscillator": {"waveform": "square", "frequency": [0.7, 400], "duty": [0, 0.25, 1], "amplitude": 5},
        }
        for method in ({}, {"name": "integral"}):
            result = self.solve({**content, "method": method})
            for i, j in np.ndindex(2, 3):
                system = System(
                    {"x": "-x + sin(x)*v"}, "square", 2 * np.pi * result["frequency"][i], "5", duty=result["duty"][j]
                )
                self.assert_close(result["x"][i, j], system.solve([1], result["t"])[0], 2e-8)

    def test_cdi_gains_a_power_of_omega_with_each_order(self):
        for waveform in ("cos", "exp(cos(theta))"):
            for order in (1, 2, 3, 4):
                errors = []
                for omega in (40, 160):
                    system = System({"x": "y + x*y*v", "y": "-sin(x) + (t - x*x)*v/2"}, waveform, omega, phase=0.4)
                    result = self.solve(
                        {
                            **system.config([0.4, 0], {"end": 1, "outputs": 201}),
                            "method": {"name": "cdi", "order": order},
                        }
                    )
                    errors.append(abs([result["x"], result["y"]] - system.solve([0.4, 0], result["t"])).max())
                self.assertAlmostEqual(np.log(errors[0] / errors[1]) / np.log(4), order + 1, delta=0.2)

    def test_verify_passes_a_good_file_and_fails_a_changed_one(self):
        for content in (
            van_der_pol(omega=300),
            van_der_pol(2, 2, omega=300, phase_average={"samples": 300}, parameters={"mu": span(0, 3, 2)}),
        ):
            name = "x_mean" if "phase_average" in content else "x"
            self.solve(content)
            self.assertIn("0 of", self.command("verify", "out.h5"))
            with self.open("r+") as file:
                file[name][..., -1] += 1e-5
            self.assertIn("OVER THE LIMIT", self.command("verify", "out.h5", expect=1))
