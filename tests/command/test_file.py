"""The result file: its layout, who can read it, and that its bits depend on the config alone."""
import os
import pty
import shutil
import subprocess

import h5netcdf
import h5py
import netCDF4
import numpy as np
import xarray

from support.hosted import HostedTest
from support.product import ROOT, config, fixed, load, span, van_der_pol

MOST_STATES = 2000
# Gives every new group a name that is taken.
NAME_CLASH = """
#include <dlfcn.h>
#include <stdint.h>
typedef int64_t create(int64_t, const char *, int64_t, int64_t, int64_t);
int64_t H5Gcreate2(int64_t parent, const char *name, int64_t links, int64_t creation, int64_t access) {
    return ((create *)dlsym(RTLD_NEXT, "H5Gcreate2"))(parent, "t", links, creation, access);
}
"""


class FileTest(HostedTest):
    def test_axes_are_named_and_ordered(self):
        content = van_der_pol(3, 4, omega=[1e3, 1e4])
        content["oscillator"]["phase"] = [0, 1]
        result = self.solve(content)
        with h5py.File(self.folder / "out.h5") as file:
            self.assertEqual(
                [dimension[0].name for dimension in file["x_dot"].dims], ["/omega", "/phase", "/mu", "/x_0", "/t"]
            )
            self.assertEqual((file.attrs["format_version"], file.attrs["complete"]), (1, 1))
            self.assertEqual(file.attrs["config"].strip(), (self.folder / "case.yaml").read_text())
            self.assertEqual(list(file["status"].attrs["flag_values"]), [-1, 0, 1, 2, 3])
            self.assertEqual(len(file["status"].attrs["flag_meanings"].split()), 5)
        np.testing.assert_array_equal(result["x_0"], [0.5, 1, 1.5, 2])
        np.testing.assert_array_equal(result["x"][..., 0], np.broadcast_to(result["x_0"], (2, 2, 3, 4)))

    def test_other_tools_see_every_dataset_with_its_axes(self):
        content = config(
            {"θ'": "2i*θ + mu*θ^2*v"},
            {"θ": [0.5, "1i"]},
            waveform="exp",
            parameters={"mu": span(1, 100, 3) | {"scale": "log"}},
            phase_average={"samples": 4, "keep": True},
            method=fixed(4, 2, 0.1),
        )
        result = self.solve(content)
        np.testing.assert_array_equal(result["mu"], [1, 10, 100])
        for engine in ("netcdf4", "h5netcdf"):
            with xarray.open_dataset(self.folder / "out.h5", engine=engine) as data:
                self.assertEqual(data["θ"].dims, ("mu", "θ_0", "sample", "t"))
                self.assertEqual(data["θ_mean"].dims, ("mu", "θ_0", "t"))
            with xarray.open_dataset(self.folder / "out.h5", engine=engine, group="table") as table:
                self.assertEqual(table["integral"].dims, ("word",))
        header = subprocess.run(
            ["ncdump", "-h", self.folder / "out.h5"], capture_output=True, text=True, check=True
        ).stdout
        self.assertIn("θ_std(mu, θ_0, t)", header)
        self.assertNotIn("phony", header)

    def test_the_most_states_fit_with_their_samples_kept(self):
        names = [f"x{i}" for i in range(MOST_STATES)]
        content = config(
            {f"{name}'": "v" for name in names},
            {name: i for i, name in enumerate(names)},
            outputs=3,
            phase_average={"samples": 2, "keep": True},
            method=fixed(1, 1, 0.5),
        )
        self.command("run", self.write(content), "-o", "out.h5")
        self.assertIn(": complete", self.command("info", "out.h5"))
        with self.open("r") as file:
            self.assertEqual(len(file["t"].attrs["REFERENCE_LIST"]), 3 * MOST_STATES)
            self.assertTrue(h5py.h5ds.is_attached(file["x1999"].id, file["t"].id, 1))
        with netCDF4.Dataset(self.folder / "out.h5") as first, h5netcdf.File(self.folder / "out.h5", "r") as second:
            for file in (first, second):
                self.assertEqual(file["x1999"].dimensions, ("sample", "t"))
                self.assert_close(file["x1999_mean"][:], 1999, 1e-12)
        header = subprocess.run(["ncdump", "-h", self.folder / "out.h5"], capture_output=True, text=True, check=True)
        self.assertIn("x1999(sample, t)", header.stdout)

    def test_a_model_may_have_the_name_of_a_stored_type(self):
        names = ["first", "complex.double", "complex.double_", "complex.single"]
        for precision in ("single", "double"):
            result = self.solve(
                config(
                    {"z'": "1i*z"}, {"z": [1, "1i"]}, models=dict.fromkeys(names, {}), output={"precision": precision}
                )
            )
            for name in names:
                self.assert_close(result[f"{name}/z"][0], np.exp(1j * result["t"]), 1e-6)
                with netCDF4.Dataset(self.folder / "out.h5") as file:
                    self.assertEqual(file[name]["z"].dimensions, ("z_0", "t"))
            self.assertIn(": complete", self.command("info", "out.h5"))

    def test_a_refusal_by_hdf5_gives_its_reason(self):
        self.command("run", self.write(van_der_pol()), expect=1, env=self.mock(NAME_CLASH))
        self.assertRegex(self.stderr, "^oscsweep: cannot write case.h5: HDF5 refused: .*already exists\n$")

    def test_the_table_holds_the_first_step(self):
        result = self.solve(config({"u'": "u*v"}, {"u": 1}, omega=137, amplitude=3, method=fixed(2, 2, 0.1)))
        table = dict(zip(result["table/word"].astype(str), result["table/integral"]))
        self.assertEqual(set(table), {"0", "1", "00", "01", "10", "11"})
        self.assert_close(
            [table["00"], table["1"], table["10"]],
            [0.005, 3 * np.sin(13.7) / 137, 3 * (1 - np.cos(13.7)) / 137**2],
            1e-15,
        )

    def test_bits_do_not_depend_on_threads_or_on_compiling(self):
        many_phases = van_der_pol(2, 1, phase_average={"samples": 2500})
        wiener = {
            **config({"x'": "-x + s*sin(x)*v"}, {"x": 1}, parameters={"s": [1, 2]}),
            "oscillator": {"waveform": "wiener"},
            "method": {"name": "milstein", "step": 0.01},
            "path_average": {"samples": 3000, "seed": 5, "keep": True},
        }
        for content in (
            van_der_pol(30, 20),
            van_der_pol(9, 30, omega=[3, 200]),
            van_der_pol(30, 20, method=fixed(8, 3, 0.1)),
            many_phases,
            wiener,
            van_der_pol(
                9, 9, method={"name": "stroboscopic"}, output={"summaries": {"top": {"max": "x"}}}, stop="-x - 1.9"
            ),
        ):
            with self.subTest(content=content):
                first = self.solve(content, "--threads", 1, env={"OSCSWEEP_KERNEL": "interpreted"})
                self.assertIn("kernels interpreted", self.stderr)
                self.assert_same_bits(first, self.solve(content, "--threads", 3, env={"OSCSWEEP_KERNEL": "compiled"}))
                self.assertIn("kernels compiled", self.stderr)

    def test_a_blow_up_changes_no_bit_of_its_neighbours(self):
        for method in (fixed(6, 3, 0.05), {"name": "direct"}):
            calm, wild = (
                self.solve(config({"u'": "u^2 + sin(u)*v"}, {"u": [0.1, start, -0.4]}, method=method))
                for start in (0.2, 3)
            )
            self.assertIn("1 of 3 instances failed", self.stderr)
            self.assertEqual(wild["status"].tolist(), [0, 1, 0])
            self.assertTrue(np.isfinite(wild["u"][1, :4]).all() and np.isnan(wild["u"][1, 6:]).all())
            self.assertEqual(calm["u"][::2].tobytes(), wild["u"][::2].tobytes())

    def test_exit_status_counts_failures(self):
        self.solve(config({"u'": "u^2"}, {"u": [0.1, 3]}), "--strict", expect=3)
        self.solve(config({"u'": "u^2"}, {"u": [2, 3]}), "--quiet", expect=3)
        self.assertIn("blows up", self.stderr)
        self.solve(config({"u'": "u^2 + v"}, {"u": 0.1}), "--quiet")
        self.assertEqual(self.stderr, "")

    def test_averages_are_stable_and_match_the_samples(self):
        content = config(
            {"u'": "v"}, {"u": 1e9}, omega=7, phase_average={"samples": 3000, "keep": True}, method=fixed(1, 1, 0.1)
        )
        result = self.solve(content)
        self.assert_close(result["u_std"], np.sqrt(2) * abs(np.sin(3.5 * result["t"])) / 7, 1e-6)
        self.assert_close(result["u_mean"], 1e9, 1e-15)
        self.assert_close(result["u"][750] - 1e9, (np.cos(7 * result["t"]) - 1) / 7, 1e-6)

    def test_output_options(self):
        content = config(
            {"x''": "-x"},
            {"x": 1, "x'": 0},
            outputs=[0.25, 0.3, 0.9],
            definitions={"pushed": "x + t*v"},
            output={"save": ["x'", "pushed"], "precision": "single"},
        )
        for method in ({}, fixed(9, 1, 0.1)):
            result = self.solve({**content, "method": method})
            t = result["t"]
            self.assertNotIn("x", result)
            self.assertEqual(result["x_dot"].dtype, np.float32)
            self.assert_close([result["x_dot"], result["pushed"]], [-np.sin(t), np.cos(t) + t * np.cos(1e3 * t)], 1e-7)

    def test_an_existing_file_is_replaced_only_by_force_and_a_good_config(self):
        self.solve(van_der_pol())
        before = (self.folder / "out.h5").read_bytes()
        self.command("run", "case.yaml", "-o", "out.h5", expect=2)
        self.assertIn("--force", self.stderr)
        self.command("run", "case.yaml", "-o", "out.h5", "--force", "--set", "time.end=-1", expect=2)
        self.command("run", "case.yaml", "-o", "case.yaml", "--force", expect=2)
        self.assertEqual((self.folder / "out.h5").read_bytes(), before)

    def test_a_terminal_gets_a_progress_bar(self):
        reading, writing = pty.openpty()
        self.command("run", self.write(van_der_pol()), stderr=writing)
        self.assertRegex(os.read(reading, 10000).decode(), r"\[#+\] 100%.*trajectories/s.*left")
        os.close(reading)
        os.close(writing)

    def test_a_file_of_format_1_still_opens(self):
        shutil.copy(ROOT / "tests/cases/format-1/mixed.h5", self.folder / "old.h5")
        self.assertIn("complete", self.command("info", "old.h5"))
        self.command("verify", "old.h5")
        self.assertEqual(
            len(self.command("export", "old.h5").splitlines()),
            1 + sum(x.size for name, x in load(self.folder / "old.h5").items() if name.endswith("/x")),
        )
