"""Instances from files and samples, sampled waveforms, and several models."""
import numpy as np

from support.product import ProductTest, config, fixed
from support.reference import System

DECAY = config({"x'": "-μ*x"}, {}, instances="data file.csv", outputs=2)
RATES, STARTS = np.array([0.5, 1.25, 2]), np.array([1, -2.5, 3e-3])


class InstanceTest(ProductTest):
    def test_a_file_works_as_people_save_it(self):
        plain = "μ,x_0\n0.5,1\n1.25,-2.5\n2,3e-3\n"
        european = plain.replace(",", ";").replace(".", ",")
        variants = [
            plain,
            plain.rstrip(),
            "\ufeff" + plain,
            plain.encode("utf-16"),
            plain.encode("utf-16-be"),
            plain.replace("\n", "\r\n"),
            plain.replace("\n", "\r"),
            european,
            european.replace(";", "\t"),
            plain.replace(",", "\t"),
            plain.replace(",", " , "),
            plain.replace(",", "  "),
            '"μ","x_0"\n"0,5","1"\n"1,25","-2,5"\n"2","3e-3"\n',
            "Rates, μ, of 2024\n\n" + plain.replace("\n", ",\n,,\n"),
            "# " + plain,
            "sep=;\n" + european,
            ",μ,x_0\n0,0.5,1\n1,1.25,−2.5\n2,2,3E-03\n",
        ]
        for content in variants:
            with self.subTest(content=content):
                self.write(content, "data file.csv")
                result = self.solve(DECAY)
                np.testing.assert_array_equal([result["μ"], result["x_0"]], [RATES, STARTS])
                self.assert_close(result["x"][:, 1], STARTS * np.exp(-RATES), 1e-8)

    def test_a_windows_code_page(self):
        self.write("Maße\r\ndämpfung;x_0\r\n0,5;1\r\n".encode("cp1252"), "data file.csv")
        self.assertEqual(self.solve({**DECAY, "equations": {"x'": "-dämpfung*x"}})["dämpfung"], [0.5])

    def test_what_is_wrong_or_ambiguous_is_located(self):
        for content, place, cause in (
            ("μ,x_0\n1,2\n3,four\n", "row 3, column 2", "not a number"),
            ("μ,x_0\n1,2\n3,\n", "row 3, column 2", "missing"),
            ("μ,x_0\n1,5,2,5\n", "row 2, column 3", "semicolons"),
            ("μ\tx_0\n1,234\t2\n", "row 2, column 1", "ambiguous"),
            ("μ;x_0\n1,5;2.5\n", "row 2, column 2", "decimal marks"),
            ("μ,x\n1,2\n", "row 1, column 2", "x_0"),
            ("μ,x_0,μ\n1,2,3\n", "row 1, column 3", "twice"),
            ("1,2\n", "row 1, column 1", "header"),
            ("μ,x_0\n", "row 2", "no rows"),
            ("μ,x_0\n1,nan\n", "row 2, column 2", "not a number"),
            ("μ,x_0\n#N/A,1\n", "row 2, column 1", "not a number"),
        ):
            with self.subTest(content=content):
                self.write(content, "data file.csv")
                self.refuse(DECAY, place, cause)

    def test_a_file_is_found_beside_its_config_and_crosses_with_sweeps(self):
        (self.folder / "inner").mkdir()
        self.write("μ\n1\n2\n", "inner/data file.csv")
        self.command(
            "run",
            self.write({**DECAY, "parameters": {"μ": 9}, "initial": {"x": [1, 2, 3]}}, "inner/a.yaml"),
            "-o",
            "out.h5",
        )
        self.assert_close(self.load()["x"][..., 1], np.outer(np.exp([-1, -2]), [1, 2, 3]), 1e-8)
        (self.folder / "inner/data file.csv").unlink()
        self.command("verify", "out.h5")

    def test_samples_fill_their_ranges(self):
        def draw(kind, seed):
            return self.solve(
                {
                    **DECAY,
                    "instances": {"sample": kind, "count": 1000, "seed": seed, "ranges": {"μ": [1, 3], "x_0": [0, 1]}},
                }
            )

        latin, plain = draw("latin", 1), draw("random", 1)
        self.assertEqual(sorted((latin["μ"] - 1) // 0.002), list(range(1000)))
        for result in (latin, plain):
            self.assertLess(abs(np.corrcoef([result["μ"], result["x_0"], result["instance"]]) - np.eye(3)).max(), 0.12)
            self.assertAlmostEqual(result["μ"].mean(), 2, delta=0.06)
            self.assert_close(result["x"][:, 1], result["x_0"] * np.exp(-result["μ"]), 1e-8)
        self.assertFalse(np.any(draw("random", 2)["μ"] == plain["μ"]))

    def test_a_sampled_waveform_is_joined_by_straight_lines(self):
        true = System({"x": "-x + 30*cos(x)*v"}, "triangle", 700).solve([1], np.linspace(0, 1, 11))[0]
        dense = "\n".join(str(1 - abs(i - 150) / 75) for i in range(300))
        for content in (
            "-1\n0\n1\n0\n",
            "volts\n-1\n-0,5\n0\n0,5\n1\n0,5\n0\n-0,5\n",
            "Scope 3\ntime,volts\n0.010,-1\n0.011,0\n0.012,1\n0.013,0\n",
            dense,
            "t_us,v\n" + "".join(f"{i * np.pi / 1400e-6},{1 - abs(i - 2)}\n" for i in range(5)),
            f"theta,v\n0,-1\n{np.pi},1\n{2 * np.pi},-1\n",
            f"theta,v\n{-np.pi / 2},0\n0,-1\n{np.pi},1\n",
            f"theta,v\n{np.pi / 2},0\n{np.pi},1\n{2 * np.pi},-1\n",
        ):
            self.write(content, "period.csv")
            for method in ({"name": "averaged"}, {"name": "direct"}, fixed(10, 6, 0.02)):
                with self.subTest(content=content[:60], method=method):
                    self.assert_close(
                        self.solve(
                            config({"x'": "-x + 30*cos(x)*v"}, {"x": 1}, 700, {"samples": "period.csv"}, method=method)
                        )["x"],
                        true,
                        1e-8,
                    )
        (self.folder / "period.csv").unlink()
        self.command("verify", "out.h5")

    def test_models_match_runs_of_their_own(self):
        models = {
            "pendulum": {"equations": {"x''": "-sin(x) + g*x*v"}, "initial": {"x'": 0}},
            "growth rate": {"equations": {"x'": "r*x*v"}, "parameters": {"r": [1, 2, 3]}, "initial": {"x": 2}},
        }
        shared = config(None, {"x": [0.5, 1]}, parameters={"g": 4}, output={"summaries": {"last": {"final": "x"}}})
        together = self.solve({**shared, "models": models})
        for name, model in models.items():
            alone = self.solve({**shared, **{key: {**(shared[key] or {}), **value} for key, value in model.items()}})
            for dataset in ("x", "last", "status", "t"):
                np.testing.assert_array_equal(together[f"{name}/{dataset}"], alone[dataset])
