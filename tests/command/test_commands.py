"""check, table, info, export and plot."""
import csv
import io
import subprocess

import h5py
import matplotlib.image
import numpy as np

from support.product import ProductTest, config, fixed, span, van_der_pol


class CommandTest(ProductTest):
    def export(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.command("export", "out.h5", *arguments))))

    def test_check_explains_and_writes_nothing(self):
        report = self.command("check", self.write(van_der_pol(512, 512)))
        for fragment in (
            "a = -x + 0.5*x'*(1 - x^2)",
            "b = x'*mu*(1 - x^2)",
            "262144",
            "plan: averaged",
            "why: ",
            "expected time",
            "expected memory",
            "file size: 50.",
        ):
            self.assertIn(fragment, report)
        self.assertEqual([path.name for path in self.folder.iterdir()], ["case.yaml"])

    def test_check_prints_the_bounds(self):
        report = self.command(
            "check",
            self.write(config({"u'": "u*v"}, {"u": 1}, "200*pi", amplitude=0.5, method=fixed(1, 1, 0.1))),
            "--bound",
            1,
        )
        self.assertIn(f"orders (1, 1): {0.01 + 3 * 0.005 * 0.1 + 0.005**2:.6g}", report)
        self.assertIn("weak drives", report)

    def test_table_prints_the_papers_coefficients(self):
        method = {"name": "integral", "kappa": 4, "rho": 2, "step": 0.1}
        report = self.command(
            "table", self.write(config({"u'": "t*u + mu*v"}, {"u": 1}, 137, parameters={"mu": 10}, method=method))
        )
        self.assertIn("N(kappa, rho) = 11", report)
        rows = {line.split()[0]: line.split(None, 2)[1:] for line in report.splitlines() if line[0] in "01"}
        t, u, mu = 0.7, 1.3, 2.9
        expected = {
            "00": (1 + t * t) * u,
            "000": (3 + t * t) * t * u,
            "0000": (3 + 6 * t * t + t**4) * u,
            "10": mu * t,
            "010": mu,
            "100": mu * (1 + t * t),
            "01": 0,
        }
        for word, value in expected.items():
            self.assertAlmostEqual(eval(rows[word][1].replace("^", "**"), {"t": t, "u": u, "mu": mu}), value)
        self.assertAlmostEqual(float(rows["1"][0]), np.sin(13.7) / 137, 14)
        self.assertIn("coefficient", self.command("table", self.write(van_der_pol(omega=1))))

    def test_info_counts_statuses(self):
        self.solve(config({"u'": "u^2"}, {"u": [0.1, 0.2, 3]}))
        report = self.command("info", "out.h5")
        self.assertIn("2 ok, 1 not_finite", report)
        self.assertIn("(u_0, t)", report)

    def test_export_selects_by_value_and_keeps_every_digit(self):
        result = self.solve(van_der_pol(4, 7, output={"summaries": {"last": {"final": "x"}}}))
        rows = self.export("--select", "mu=3.333", "--select", "x_0=1:1.5", "-s", "t=:2")
        self.assertEqual([float(row["x_dot"]) for row in rows], result["x_dot"][1, 2:5, :6].ravel().tolist())
        self.assertEqual([float(row["last"]) for row in self.export("--summaries")], result["last"].ravel().tolist())
        self.assertEqual(list(self.export("--name", "error")[0]), ["mu", "x_0", "error"])
        for arguments in (["-s", "mu=11"], ["-s", "nu=1"], ["-n", "y"], ["-o", "case.yaml"], ["-m", "a"]):
            self.command("export", "out.h5", *arguments, expect=2)
        subprocess.run(["h5repack", "-f", "GZIP=1", "out.h5", "packed.h5"], cwd=self.folder, check=True)
        self.assertEqual(self.command("export", "packed.h5"), self.command("export", "out.h5"))

    def test_export_keeps_text_as_text_and_splits_complex_numbers(self):
        self.solve(
            config(
                None,
                {"z": 1},
                outputs=2,
                models={'=1+1, "two"': {"equations": {"z'": "1i*z"}}, "plain": {"equations": {"z'": "0"}}},
            )
        )
        rows = self.export()
        self.assertEqual([row["model"] for row in rows], ['\'=1+1, "two"'] * 2 + ["plain"] * 2)
        self.assert_close(
            [float(rows[1]["z.re"]), float(rows[1]["z.im"]), float(rows[3]["z"])], [np.cos(1), np.sin(1), 1], 1e-8
        )

    def test_export_leaves_out_what_is_not_computed(self):
        self.solve(van_der_pol(2, 2), "--shard", "2/2")
        self.assertEqual({row["mu"] for row in self.export()}, {"10"})

    def test_plot_picks_a_picture(self):
        last = {"save": [], "summaries": {"last": {"final": "x"}}}
        sampled = van_der_pol(
            parameters={}, output=last, instances={"sample": "latin", "count": 50, "ranges": {"mu": [0, 1]}}
        )
        for content, arguments, labels in (
            (van_der_pol(), [], ["t", "x_dot"]),
            (van_der_pol(1, 1, phase_average={"samples": 4}), [], ["x: mean ± std"]),
            (van_der_pol(20, 1, output=last), [], ["mu", "last"]),
            (van_der_pol(12, 12, output=last), [], ["mu", "x_0", "last"]),
            (van_der_pol(12, 12), ["-s", "t=2", "-n", "x"], ["mu", "x_0", "t = 2"]),
            (sampled, [], ["mu", "last"]),
            (config({"z'": "1i*a*z"}, {"z": 1}, parameters={"a": span(1, 100, 3) | {"scale": "log"}}), [], ["a = 10"]),
        ):
            with self.subTest(labels=labels):
                self.solve(content)
                self.command("plot", "out.h5", "-o", "picture.svg", *arguments)
                for label in labels:
                    self.assertIn(f"<!-- {label} -->", (self.folder / "picture.svg").read_text())
        self.command("plot", "out.h5")
        self.assertGreater(matplotlib.image.imread(self.folder / "out.png").std(), 0.05)
        self.command("plot", "out.h5", "-o", "picture.txt", expect=2)
        self.command("plot", "out.h5", expect=1, env={"OSCSWEEP_PYTHON": "/absent/python"})
        self.assertIn("apt install python3-matplotlib", self.stderr)

    def test_every_command_refuses_a_damaged_foreign_or_newer_file(self):
        self.solve(van_der_pol())
        whole = (self.folder / "out.h5").read_bytes()
        self.write(whole[: len(whole) // 2], "cut.h5")
        self.write("just text", "text.h5")
        h5py.File(self.folder / "foreign.h5", "w").close()
        for name in ("newer.h5", "changed.h5"):
            self.write(whole, name)
        with h5py.File(self.folder / "newer.h5", "r+") as newer, h5py.File(self.folder / "changed.h5", "r+") as changed:
            newer.attrs["format_version"] = 2
            del changed["x"]
        for name, cause in (
            ("cut.h5", "damaged"),
            ("text.h5", "not an HDF5"),
            ("foreign.h5", "not an oscsweep"),
            ("newer.h5", "newer"),
            ("changed.h5", "'x' is missing"),
        ):
            before = (self.folder / name).read_bytes()
            for arguments in (
                ["info"],
                ["export"],
                ["plot"],
                ["verify"],
                ["merge", "-o", "merged.h5"],
                ["run", "case.yaml", "--resume", "-o"],
            ):
                with self.subTest(name=name, command=arguments[0]):
                    self.command(*arguments, name, expect=2)
                    self.assertIn(cause, self.stderr)
                    self.assertNotIn("HDF5-DIAG", self.stderr)
            self.assertEqual((self.folder / name).read_bytes(), before)
