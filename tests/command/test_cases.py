"""The reference cases, by the methods that they name and by the others that can take them."""
import csv

import h5py
import numpy as np
import yaml

from support.product import ROOT, ProductTest, config, fixed

CASES = ROOT / "tests/cases"


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


class CaseTest(ProductTest):
    def check(self, path, limit, *arguments):
        self.command("run", path, "-o", "case.h5", "--force", "--strict", *arguments)
        rows = rows_of(path.with_suffix(".csv"))
        columns = list(rows[0])
        with h5py.File(self.folder / "case.h5") as file:
            for name in columns[columns.index("t") + 1 :]:
                scales = [dimension[0] for dimension in file[name].dims]
                got = [
                    file[name][tuple(np.argmin(abs(scale[()] - float(row[scale.name[1:]]))) for scale in scales)]
                    for row in rows
                ]
                self.assert_close(got, [complex(row[name]) for row in rows], limit)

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
