"""The Python package, over the library in the build folder."""
import contextlib
import io
import os
import pickle
import signal
import subprocess
import sys
import time
import unittest
import warnings
from unittest import mock

import numpy as np

from support.product import BUILD, ROOT, SANITIZED, ProductTest, config, span, undriven

if not SANITIZED:
    sys.path.insert(0, str(BUILD / "python"))
    import oscsweep

ENDLESS = config(
    {"x''": "-x + k*v*sin(x)"}, {"x": 1, "x'": 0}, end=1e7, parameters={"k": span(1, 2, 500)}, method={"name": "direct"}
)
POOLS = """
import math, multiprocessing, oscsweep

def solve(rate):
    return oscsweep.run("case.yaml", set={"rate": rate}, threads=2)

if __name__ == "__main__":
    solve(1)
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(2) as pool:
            for rate, result in enumerate(pool.map_async(solve, range(4)).get(120)):
                assert abs(result.x[-1] - math.exp(-rate)) < 1e-7
            try:
                pool.apply_async(solve, ["unknown"]).get(120)
            except oscsweep.InputError:
                print(method)
"""


def decay(rate=1, x=1, **rest):
    return undriven({"x'": "-rate*x"}, {"x": x}, 1, parameters={"rate": rate}, **rest)


@unittest.skipIf(SANITIZED, "Python cannot load a sanitized library")
class PythonTest(ProductTest):
    def setUp(self):
        super().setUp()
        self.environment.update(PYTHONPATH=str(BUILD / "python"), TMPDIR=str(self.folder))
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)

    def load(self):
        return {name: values for name, values in super().load().items() if not name.startswith("table/")}

    def test_a_result_is_the_commands_with_its_axes(self):
        stored = self.solve(decay([1, 2, 3], [0.5, 1]))
        result = oscsweep.run(self.folder / "case.yaml")
        self.assertTrue(result.identical(oscsweep.open("out.h5")))
        self.assert_same_bits({name: result[name].values for name in result.variables}, stored)
        self.assertEqual(result.x.dims, ("rate", "x_0", "t"))
        self.assert_close(result.x, (result.x_0 * np.exp(-result.rate * result.t)).transpose(*result.x.dims), 1e-7)
        self.assertEqual(set(result.status.attrs), {"flag_values", "flag_meanings"})
        self.assertEqual(result.attrs["version"], oscsweep.__version__)
        self.assertTrue(result.identical(pickle.loads(pickle.dumps(result))))
        result.to_netcdf("copy.nc")

    def test_arrays_are_sweeps_with_all_their_digits(self):
        rates = np.array([1 / 3, np.pi, 1e-300, -1e-5, np.nextafter(1, 2)])
        starts = np.array([1 / 3 - 1e-5j / 7, -2j, 1e22 + 1j])
        result = oscsweep.run(decay(rates, starts, time={"end": np.float32(0.1), "outputs": np.int64(3)}))
        self.assertEqual(result.rate.values.tolist(), rates.tolist())
        self.assertEqual(result.x_0.values.tolist(), starts.tolist())
        self.assertEqual(result.t[-1], float(np.float32(0.1)))
        self.assert_close(result.x, (result.x_0 * np.exp(-result.rate * result.t)).transpose(*result.x.dims), 1e-7)

    def test_set_takes_python_values(self):
        changes = {"rate": range(3), "x": 2j, "time": {"end": "pi/2"}, "stop": None, "output.save": ("x",)}
        result = oscsweep.run(self.write(decay(stop="t > 0.5")), set=changes)
        self.assert_close(result.x[:, -1], 2j * np.exp(-np.arange(3) * np.pi / 2), 1e-7)

    def test_instances_are_coordinates(self):
        result = oscsweep.run(decay(), instances={"rate": np.arange(6)[::2], "x_0": [0.1, 0.2, 0.3]})
        self.assertEqual(set(result.coords), {"instance", "rate", "x_0", "t"})
        self.assert_close(result.x[:, -1], [0.1, 0.2, 0.3] * np.exp([0, -2, -4]), 1e-7)

    def test_text_gives_labels(self):
        names = ["007", "Gerät, 2", ""]
        for labels in (names, np.array(names), np.array(names, object), np.char.encode(names, "utf-8")):
            result = oscsweep.run(decay(), instances={"device": labels, "rate": [1, 2, 3]})
            self.assertEqual(result.coords["device"].values.tolist(), names)
            self.assert_close(result.x.swap_dims(instance="device").sel(device="007", t=1), np.exp(-1), 1e-7)
        models = {"fall": {"equations": {"x'": "-rate*x"}}, "rise": {"equations": {"x'": "rate*x"}}}
        case = {"models": models, "initial": {"x": 1}, "time": {"end": 1}}
        result = oscsweep.run(case, instances={"device": names, "rate": [1, 2, 3]})
        self.assertEqual(set(result.coords), {"instance", "device", "rate", "t"})
        result.to_netcdf("copy.nc")

    def test_further_axes(self):
        driven = config({"x'": "-x + v"}, {"x": 0}, omega=1)
        result = oscsweep.run({**driven, "phase_average": {"samples": 4, "keep": np.True_}})
        self.assertEqual(result.x.dims, ("sample", "t"))
        result = oscsweep.run(driven, set={"time": None, "steady_state": {}})
        self.assert_close(result.multiplier.sel(mode=0), np.exp(-2 * np.pi), 1e-6)

    def test_models_share_the_coordinates_that_agree(self):
        models = {
            "fall": {"equations": {"x'": "-rate*x"}, "parameters": {"rate": [1, 2]}},
            "rise": {"equations": {"x'": "rate*x"}, "parameters": {"rate": [1, 2, 3]}},
        }
        result = oscsweep.run({"models": models, "initial": {"x": [1, 2]}, "time": {"end": 1}}, output="out.h5")
        self.assertEqual(result["rise.x"].dims, ("rise.rate", "x_0", "t"))
        self.assert_close(result["fall.x"][:, 0, -1], np.exp([-1, -2]), 1e-7)
        self.assert_close(oscsweep.open("out.h5", model="rise").x.sel(rate=3, x_0=1, t=1), np.exp(3), 1e-7)
        self.assertRaisesRegex(oscsweep.InputError, "it has fall, rise", oscsweep.open, "out.h5", model="other")

    def test_a_large_result_is_mapped_and_its_file_left_alone(self):
        with mock.patch("oscsweep._result.MAPPED_FROM_BYTES", 1):
            result = oscsweep.run(decay([1, 2], 1j), output="out.h5")
            self.assert_same_bits({name: result[name].values for name in result.variables}, self.load())
            self.assertFalse(result.x.values.flags.owndata)
            result.x[0] = 0
            subprocess.run(["h5repack", "-m", "1", "-f", "GZIP=4", "out.h5", "packed.h5"], check=True)
            self.assertEqual(oscsweep.open("packed.h5").x[0, 0], 1j)
            oscsweep.run(decay(), output="out.h5", force=True)
            self.assertEqual(result.x[1, 0], 1j)

    def test_the_first_format_opens(self):
        self.assertTrue(oscsweep.open(ROOT / "tests/cases/format-1/mixed.h5").data_vars)

    def test_bad_input_raises_with_its_cause(self):
        oscsweep.run(self.write(decay()), output="out.h5")
        for fragment, case, options in [
            ("unknown name 'typo'", decay("2*typo"), {}),
            ("absent.yaml", "absent.yaml", {}),
            ("null character", "case.yaml\0", {}),
            ("parameters.rate: nan is not finite", decay(np.array([1, np.nan])), {}),
            ("not set", decay({1, 2}), {}),
            ("not a list", decay(np.eye(2)), {}),
            ("rat", decay(), {"set": {"rat": 1}}),
            ("those before it 2", decay(), {"instances": {"rate": [1, 2], "x_0": [1]}}),
            ("all real numbers", decay(), {"instances": {"rate": [1j]}}),
            ("all real numbers", decay(), {"instances": {"rate": [1, "a"]}}),
            ("shape", decay(), {"instances": {"rate": []}}),
            ("threads", decay(), {"threads": -1}),
            ("use force=True to replace it, resume=True", decay(), {"output": "out.h5"}),
            ("is an input", "case.yaml", {"output": "case.yaml", "force": True}),
        ]:
            with self.subTest(fragment), self.assertRaisesRegex(oscsweep.InputError, fragment):
                oscsweep.run(case, **options)
        self.assertRaisesRegex(oscsweep.InputError, "not a result", oscsweep.open, "case.yaml")
        self.assertRaises(FileNotFoundError, oscsweep.open, "absent.h5")

    def test_failed_instances_warn(self):
        with self.assertWarnsRegex(oscsweep.SweepWarning, "1 instance") as caught:
            result = oscsweep.run(undriven({"x'": "x^2"}, {"x": [0.1, 2]}, 1))
        self.assertEqual(caught.filename, __file__)
        self.assertEqual((result.status == 0).values.tolist(), [True, False])

    def test_progress(self):
        seen = []
        oscsweep.run(decay([1, 2, 3]), progress=lambda *counts: seen.append(counts))
        self.assertEqual(seen[-1], (3, 3))
        for progress in (True, False, None):
            with contextlib.redirect_stderr(io.StringIO()) as said:
                oscsweep.run(decay(), progress=progress)
            self.assertEqual("100%" in said.getvalue(), bool(progress))

    def test_a_cancelled_run_is_unfinished_and_resumes(self):
        def cancel(done, total):
            raise TimeoutError

        for resume in (False, True):
            self.assertRaises(TimeoutError, oscsweep.run, ENDLESS, output="out.h5", resume=resume, progress=cancel)
        with self.assertWarnsRegex(oscsweep.SweepWarning, "unfinished"):
            self.assertTrue((oscsweep.open("out.h5").status == -1).all())
        self.command("run", self.write(decay([1, 2])), "-o", "done.h5")
        with warnings.catch_warnings():
            warnings.simplefilter("error", oscsweep.SweepWarning)
            self.assertTrue(oscsweep.run("case.yaml", output="done.h5", resume=True).equals(oscsweep.open("done.h5")))

    def interrupt(self, code, until_ready):
        with subprocess.Popen(
            [sys.executable, "-uc", f"import oscsweep; {code}"],
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            try:
                until_ready(process)
                process.send_signal(signal.SIGINT)
                self.assertRegex(process.communicate(timeout=120)[1], r"KeyboardInterrupt\n$")
            finally:
                process.kill()
        self.assertEqual(process.returncode, -signal.SIGINT)
        self.assertFalse(list(self.folder.glob("oscsweep-*")))

    def test_ctrl_c_stops_a_run(self):
        self.interrupt(f"oscsweep.run({ENDLESS}, progress=print)", lambda process: process.stdout.readline())

    def test_ctrl_c_does_not_wait_for_the_plan(self):
        # A compiler that does not end holds the planner up, so the file is never begun.
        self.write('#!/bin/sh\ntouch started\nwhile [ -d "$TMPDIR" ]; do sleep 0.1; done\n', "stuck")
        os.chmod("stuck", 0o755)
        self.environment.update(OSCSWEEP_CC="./stuck", OSCSWEEP_KERNEL="compiled", OSCSWEEP_CACHE="cache")

        def until_compiling(process):
            while not os.path.exists("started") and process.poll() is None:
                time.sleep(0.05)

        self.write(config({"x'": "-x + v*sin(x)"}, {"x": 1}))
        self.interrupt("oscsweep.run('case.yaml', output='out.h5')", until_compiling)
        self.assertFalse(os.path.exists("out.h5"))

    def test_pools_of_processes(self):
        self.write(decay())
        done = subprocess.run(
            [sys.executable, self.write(POOLS, "pools.py")], env=self.environment, capture_output=True, text=True
        )
        self.assertEqual(done.stdout, "fork\nspawn\n", done.stderr)
