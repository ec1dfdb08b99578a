"""Instance files as people keep them: labels, units, letter case and encodings."""
import csv
import io
import re
import shutil
import subprocess
import unittest

import numpy as np
import xarray

from support.product import ProductTest, load, undriven

DECAY = undriven({"x'": "-rate*x"}, {"x": 1}, 1, 2, parameters={"rate": 9}, instances="devices.csv")
NAMES = ["007", "1e5", "=SUM(A1)", "SEPT2", "", 'a, "b"', "two\nlines", "試料 ä", "#1", "'q", "$x_$", "plain"]
SITES = ["north", "south"] * 6
RATES = np.arange(1, 13) / 4


def table(*rows, **options):
    text = io.StringIO()
    csv.writer(text, **options).writerows(rows)
    return text.getvalue()


def texts(values):
    return [value.decode() for value in values]


class LabelTest(ProductTest):
    def setUp(self):
        super().setUp()
        self.write_devices(NAMES)

    def write_devices(self, names, **options):
        self.write(table(("Device name", "rate", "site"), *zip(names, RATES, SITES), **options), "devices.csv")

    def solve_file(self, content, case=DECAY):
        self.write(content, "devices.csv")
        return self.solve(case)

    def export(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.command("export", "out.h5", *arguments))))

    def test_labels_are_kept_as_they_are(self):
        for options in ({}, {"delimiter": ";"}, {"delimiter": "\t"}, {"quoting": csv.QUOTE_ALL}):
            with self.subTest(options=options):
                self.write_devices(NAMES, **options)
                result = self.solve(DECAY)
                self.assertNotIn("warning", self.stderr)
                self.assertEqual((texts(result["Device_name"]), texts(result["site"])), (NAMES, SITES))
                self.assert_close(result["x"][:, 1], np.exp(-RATES), 1e-8)

    def test_xarray_takes_them_for_coordinates(self):
        self.solve({**DECAY, "initial": {"x": [1, 2]}})
        with xarray.open_dataset(self.folder / "out.h5", engine="h5netcdf") as result:
            self.assertEqual(result.x.coords["Device_name"].values.tolist(), NAMES)
            x = result.x.swap_dims(instance="Device_name").sel(Device_name="SEPT2", x_0=2, t=1)
            self.assert_close(x, 2 * np.exp(-1), 1e-8)

    @unittest.skipUnless(shutil.which("ncdump"), "needs ncdump")
    def test_ncdump_reads_them(self):
        self.solve(DECAY)
        dump = subprocess.run(["ncdump", self.folder / "out.h5"], capture_output=True, text=True, check=True).stdout
        self.assertIn("string Device_name(instance)", dump)
        self.assertIn('"007", "1e5", "=SUM(A1)"', dump)

    def test_they_survive_shards_and_need_no_file_afterwards(self):
        models = {"slow": {"equations": {"x'": "-rate*x"}}, "fast": {"equations": {"x'": "-2*rate*x"}}}
        for case in (DECAY, {**DECAY, "equations": None, "models": models}):
            self.write_devices(NAMES)
            whole = self.solve(case)
            for shard in (1, 2):
                self.command("run", "case.yaml", "--shard", f"{shard}/2", "-o", f"{shard}.h5", "--force")
            (self.folder / "devices.csv").unlink()
            self.command("merge", "-o", "merged.h5", "--force", "2.h5", "1.h5")
            self.assert_same_bits(whole, load(self.folder / "merged.h5"))
            self.assertIn("Device_name = 'SEPT2'", self.command("verify", "merged.h5"))
            self.assertRegex(self.command("info", "merged.h5"), r"Device_name +text .*'007'")

    def test_a_changed_label_is_a_changed_input(self):
        self.command("run", self.write(DECAY), "--shard", "1/2", "-o", "1.h5")
        self.command("run", "case.yaml", "--shard", "1/2", "-o", "1.h5", "--resume")
        self.write_devices(["7", *NAMES[1:]])
        self.command("run", "case.yaml", "--shard", "1/2", "-o", "1.h5", "--resume", expect=2)
        self.assertIn("was '007', and is now '7'", self.stderr)
        self.command("run", "case.yaml", "--shard", "2/2", "-o", "2.h5")
        self.command("merge", "-o", "merged.h5", "1.h5", "2.h5", expect=2)

    def test_export_keeps_them_text(self):
        self.solve(DECAY)
        guarded = {"007", "1e5", "=SUM(A1)", "SEPT2", "#1", "'q"}
        rows = self.export("--summaries")
        self.assertEqual([row["Device_name"] for row in rows], ["'" * (name in guarded) + name for name in NAMES])
        self.command("export", "out.h5", "-o", "out.csv")
        self.assertTrue((self.folder / "out.csv").read_text("utf-8").startswith("\ufeff"))

    def test_select_picks_by_label(self):
        self.solve({**DECAY, "initial": {"x": [1, 2]}})
        for wishes, instances in (
            (["Device_name=1e5"], {1}),
            (["Device name==SUM(A1)"], {2}),
            (["Device_name="], {4}),
            (["Device_name=007", "Device_name=SEPT2"], {0, 3}),
            (["Device_name=007", "Device_name=SEPT2", "site=south"], {3}),
            (["site=north", "instance=3:8"], {4, 6, 8}),
        ):
            with self.subTest(wishes=wishes):
                rows = self.export(*(f"--select={wish}" for wish in wishes))
                self.assertEqual(sorted(int(row["instance"]) for row in rows), sorted([*instances] * 4))
        self.command("export", "out.h5", "-s", "Device_name=7", expect=2)
        self.assertIn("'007'", self.stderr)
        self.command("export", "out.h5", "-s", "Device_name=007", "-s", "site=south", expect=2)

    def test_plots_and_warnings_name_them(self):
        self.solve({**DECAY, "equations": {"x'": "rate*x^2"}, "initial": {"x": 0.35}})
        self.assertIn("Device_name = 'plain'", self.stderr)
        for arguments in (["-s", "site=south"], ["-s", "t=1"]):
            self.command("plot", "out.h5", "-o", "out.svg", *arguments)
            picture = (self.folder / "out.svg").read_text()
            self.assertIn("<!-- SEPT2 -->", picture)
            self.assertEqual("<!-- 007 -->" in picture, "t=1" in arguments)
            self.assertNotIn("Warning", self.stderr)

    def test_a_legend_keeps_what_starts_with_an_underscore(self):
        self.write_devices(["_a", "b"])
        for case, wanted in (
            (DECAY, ["_a", "b"]),
            (undriven({"x'": "-_k*x"}, {"x": 1}, 1, parameters={"_k": [1, 2]}), ["_k = 1", "_k = 2"]),
            (undriven({"_x'": "-_x"}, {"_x": {"vector": [1, 2]}}, 1), ["_x[0]", "_x[1]"]),
        ):
            self.solve(case)
            self.command("plot", "out.h5", "-o", "out.svg")
            legend = (self.folder / "out.svg").read_text().partition('id="legend_1"')[2]
            self.assertEqual(re.findall("<!-- (.*) -->", legend), wanted)

    def test_names_give_way_to_those_of_the_result(self):
        result = self.solve_file(",status,x,date,rate,a/b,a/b\nA,good,left,2024-05-01,1,p,q\n")
        wanted = {"label": "A", "status_label": "good", "x_label": "left", "date": "2024-05-01", "a_b_label": "q"}
        self.assertEqual({name: texts(result[name])[0] for name in wanted}, wanted)
        self.assertIn("status_label", self.stderr)
        self.command("run", "case.yaml", "-o", "out.h5", "--resume")

    def test_other_shapes_of_file(self):
        for content, notice in (
            ("Survey of rate, by name\nname,rate\nA,0.5\nB,2\n", ""),
            ("name rate\nA 0.5\nB 2\n", ""),
            ("name;RATE\nA;0,5\nB;2\n", ""),
            ("name,rate,X 0\nA,0.5,1\nB,2,1\n", ""),
            ("name,rate\n,1/s\nA,0.5\nB,2\n", "row 2 is taken for units"),
            ("name,Rate,x_0\ntext,kHz,1\nA,0.5,1\nB,2,1\n", "row 2 is taken for units"),
            ("name,rate,x_0\n,per fortnight,furlongs\nA,0.5,1\nB,2,1\n", "row 2 is taken for units"),
            ("name,Rate (1/s)\nA,0.5\nB,2\n", "no value is converted"),
            ("name,rate\nA,0.5\n#C,7\nB,2\n", "row 3 is skipped as a comment"),
        ):
            with self.subTest(content=content):
                result = self.solve_file(content)
                self.assertEqual((texts(result["name"]), result["rate"].tolist()), (["A", "B"], [0.5, 2]))
                self.assertIn(notice, self.stderr)
                self.assertEqual("warning" in self.stderr, bool(notice))
        self.solve_file("name,rate\nA,1\nB,2\nTotal,3\n")
        self.assertIn("row 4, 'Total'", self.stderr)

    def test_flawed_numbers_do_not_pass_for_labels_or_units(self):
        for content, place, cause in (
            ("name,rate\nA,1\nB,fast\n", "row 3, column 2", "not a number"),
            ("name,rate\nA,fast\nB,1\n", "row 2, column 2", "not a number"),
            ("rate\nfast\n1\n", "row 2, column 1", "not a number"),
            ("rate,x_0\nNaN,NaN\n1,1\n", "row 2, column 1", "not a number"),
            ("rate,x_0\n5 Hz,2 mm\n1,1\n", "row 2, column 1", "not a number"),
            ("rate\n1\nHz\n", "row 3, column 1", "not a number"),
            ("name,Rate\nA,1\nB,fast\n", "row 3, column 2", "not a number"),
            ('name,rate\n"A\nB",1\nC,\n', "row 4, column 2", "missing"),
            ("name,rtae\nA,1\nB,2\n", "row 1, column 2", "did you mean 'rate'"),
            ("name,rtae\n,Hz\nA,1\nB,2\n", "row 1, column 2", "did you mean 'rate'"),
            ("x_0,rtae\n1,1\n1,fast\n1,3\n", "row 1, column 2", "did you mean 'rate'"),
            ("x_0,damping\n1,1\n1,n/a\n1,\n", "row 1, column 2", "neither a parameter"),
            ("rate,RATE\n1,2\n", "row 1, column 2", "twice"),
            ('rate,name\n1,A\n2,"B\n3,C\n', "row 3, column 2", "quotes"),
        ):
            with self.subTest(content=content):
                self.write(content, "devices.csv")
                self.refuse(DECAY, place, cause)

    def test_letter_case_counts_where_it_could_matter(self):
        both = {**DECAY, "equations": {"x'": "-(ka + 2*Ka + Ω)*x"}, "parameters": {"ka": 1, "Ka": 1, "Ω": 0}}
        self.assert_close(self.solve_file("Ka,ω\n0,1\n", both)["x"][0, 1], np.exp(-2), 1e-8)
        self.write("KA\n0\n", "devices.csv")
        self.refuse(both, "'ka' or 'Ka'")
        models = {
            "one": {"equations": {"x'": "-k*x"}, "parameters": {"k": 1}},
            "two": {"equations": {"x'": "-K*gain*x"}},
        }
        two = {**DECAY, "equations": None, "parameters": None, "models": models}
        result = self.solve_file("name,K,GAIN\nA,2,1.5\n", two)
        self.assert_close([result["one/x"][0, 1], result["two/x"][0, 1]], np.exp([-1, -3]), 1e-8)
        self.write("name,K,gain\nA,2,1\nB,2,high\n", "devices.csv")
        self.refuse(two, "row 3, column 3", "not a number")

    def test_a_pasted_config(self):
        text = "```yaml\nequations:\n\u00a0\u00a0x':\u00a0-x\ninitial: {x: 1}\ntime: {end: 1}\n```\n"
        self.assert_close(self.solve(text)["x"][-1], np.exp(-1), 1e-8)

    def test_legacy_encodings_are_named(self):
        text = "equations: {x': -x}\ninitial: {x: 1}\n# 減衰する振り子、初期値。\ntime: {end: 1}\n"
        self.refuse(text.encode("shift_jis"), "case.yaml:3:", "Shift-JIS", "UTF-8")
        for label, encoding, cause in (("試料あ", "shift_jis", "Shift-JIS"), ("Образец", "cp1251", "encoding")):
            self.write(f"name,rate\nA,1\n{label},2\n".encode(encoding), "devices.csv")
            self.refuse(DECAY, "row 3", cause)
        self.assertEqual(self.solve_file("測定データ\nrate\n2\n".encode("shift_jis"))["rate"], [2])
        self.assertEqual(texts(self.solve_file("name,rate\nGröße d’été,2\n".encode("cp1252"))["name"]), ["Größe d’été"])
        self.assertIn("Windows-1252", self.stderr)
