"""The reference cases, by the methods that they name and by the others that can take them."""
import csv
import re

import h5py
import numpy as np
import yaml

from support.product import ROOT, SANITIZED, ProductTest, config, fixed

CASES = ROOT / "tests/cases"
INSTRUCTION_SETS = ("avx512", "avx2", "baseline")[: 1 if SANITIZED else 3]


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def look_up(dataset, rows):
    scales = {dimension[0].name[1:]: dimension[0][()] for dimension in dataset.dims}
    values = dataset[()]
    return [values[tuple(np.argmin(abs(scale - float(row[name]))) for name, scale in scales.items())] for row in rows]


class CaseTest(ProductTest):
    def check(self, path, limit, *arguments):
        self.command("run", path, "-o", "case.h5", "--force", "--strict", *arguments)
        rows = rows_of(path.with_suffix(".csv"))
        columns = list(rows[0])
        with h5py.File(self.folder / "case.h5") as file:
            for name in columns[columns.index("t") + 1 :]:
                self.assert_close(look_up(file[name], rows), [complex(row[name]) for row in rows], limit)

    def check_tables(self, path, *arguments):
        """Any column that is not an axis holds true values. Comments in the config may set the limit or the floor."""
        notes = dict(re.findall(r"^# (limit|floor): (\S+)$", path.read_text(), re.M))
        tolerance = yaml.safe_load(path.read_text()).get("method", {}).get("tolerance", 1e-8)
        least = float(tolerance["absolute"]) / float(tolerance["relative"]) if isinstance(tolerance, dict) else 1
        tolerance = tolerance["relative"] if isinstance(tolerance, dict) else tolerance
        self.command("run", path, "-o", "case.h5", "--force", "--strict", *arguments)
        with h5py.File(self.folder / "case.h5") as file:
            for rows in map(rows_of, path.parent.glob(path.stem + ".*csv")):
                for name in (name for name in rows[0] if not h5py.h5ds.is_scale(file[name].id)):
                    true = np.array([complex(row[name]) for row in rows])
                    floor = min(1, 100 * abs(true).max()) if "floor" in notes else least
                    got = np.array(look_up(file[name], rows))
                    self.assertEqual(np.isnan(got).tolist(), np.isnan(true).tolist(), name)
                    got, true = np.nan_to_num(got), np.nan_to_num(true)
                    self.assert_close(got / floor, true / floor, float(notes.get("limit", 10 * float(tolerance))))

    def check_with_instruction_sets(self, paths, isas=INSTRUCTION_SETS):
        for path in sorted(paths):
            for isa in isas:
                with self.subTest(case=path.stem, isa=isa):
                    self.environment["OSCSWEEP_ISA"] = isa
                    self.check_tables(path)

    def test_problems_that_fool_a_solver_which_samples(self):
        self.check_with_instruction_sets(CASES.glob("trust/*.yaml"), ("avx512", "baseline"))

    def test_stiff_and_switching_problems(self):
        self.check_with_instruction_sets([*CASES.glob("stiff/*.yaml"), *CASES.glob("switching/*.yaml")])

    def test_millions_of_periods(self):
        for path in sorted(CASES.glob("periods/*.yaml")):
            with self.subTest(case=path.stem):
                self.check_tables(path)

    def test_several_oscillators(self):
        self.check_with_instruction_sets(CASES.glob("oscillators/*.yaml"))

    def test_functions_tables_and_arrays(self):
        self.check_with_instruction_sets(CASES.glob("language/*.yaml"))

    def test_steady_states(self):
        for path in sorted(CASES.glob("steady/*.yaml")):
            with self.subTest(case=path.stem):
                self.check_tables(path)

    def test_single_steps_are_the_exact_truncation(self):
        for row in rows_of(CASES / "one-step.csv"):
            with self.subTest(row=row):
                content = config(
                    {"u'": row["equation"]},
                    {"u": 1},
                    row["omega"],
                    row["waveform"],
                    row["amplitude"],
                    row["step"],
                    2,
                    method=fixed(row["kappa0"], row["kappa1"], row["step"]),
                )
                content["oscillator"]["phase"] = row["phase"]
                self.assert_close(self.solve(content)["u"][1], complex(row["u"]), 1e-13)

    def test_fixed_orders(self):
        for path in sorted(CASES.glob("fixed-order/*.yaml")):
            with self.subTest(case=path.stem):
                self.check(path, 1e-10)
                self.assertNotIn("warning", self.stderr)

    def test_auto_meets_the_tolerance(self):
        for path in sorted(CASES.glob("tolerance/*.yaml")):
            for isa in ("avx512", "avx2", "baseline"):
                with self.subTest(case=path.stem, isa=isa):
                    self.environment["OSCSWEEP_ISA"] = isa
                    self.check(path, float(yaml.safe_load(path.read_text())["method"]["tolerance"]))

    def test_each_named_method_meets_the_tolerance(self):
        able = {
            "averaged": [
                "boost-converter",
                "complex-waveform",
                "kapitza",
                "kapitza-phase-average",
                "nonzero-mean",
                "triangle",
                "two-level",
            ],
            "stroboscopic": [
                "boost-converter",
                "complex-waveform",
                "josephson",
                "kapitza-phase-average",
                "not-affine",
                "triangle",
            ],
            "integral": [
                "boost-converter",
                "complex-waveform",
                "figure-1a",
                "figure-1b",
                "frequency-sweep",
                "nonzero-mean",
                "triangle",
            ],
            "direct": ["boost-converter", "complex-waveform", "nerve-ramp", "not-affine", "triangle"],
        }
        for method, names in able.items():
            for name in names:
                with self.subTest(method=method, case=name):
                    self.check(CASES / f"tolerance/{name}.yaml", 2e-8, "--set", f"method.name={method}")
                    self.assertIn(f"method: {method}", self.stderr)
