"""The library as a guest in another program."""
import itertools
import shutil
import subprocess
import sys
import unittest

import h5py

from support.hosted import HostedTest
from support.product import BUILD, SANITIZED, config, fixed, undriven, van_der_pol

# The quota runs out at the result's write number WRITES.
QUOTA = """
#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
static atomic_int writes;
static int fits(int file) {
    char link[64], name[4096] = "";
    sprintf(link, "/proc/self/fd/%d", file);
    if (readlink(link, name, sizeof name - 1) < 0 || !strstr(name, "out.h5") || writes++ < atoi(getenv("WRITES")))
        return 1;
    errno = EDQUOT;
    return 0;
}
ssize_t pwrite(int f, const void *b, size_t n, off_t at) { return fits(f) ? syscall(SYS_pwrite64, f, b, n, at) : -1; }
int ftruncate(int f, off_t length) { return !length || fits(f) ? syscall(SYS_ftruncate, f, length) : -1; }
"""
OVER_QUOTA = "1 cannot write out.h5: Disk quota exceeded"
INPUTS = {"mu.csv": "mu\n1\n2\n", "wave.csv": "v\n1\n0\n-1\n0\n", "gain.csv": "x,y\n0,1\n9,2\n"}
WITH_INPUTS = {
    **config({"x'": "-mu*gain(t)*x + v"}, {"x": 1}, instances="mu.csv", tables={"gain": {"file": "gain.csv"}}),
    "oscillator": {"waveform": {"samples": "wave.csv"}, "omega": 100},
}


class HostTest(HostedTest):
    def python(self, program):
        environment = {**self.environment, "PYTHONPATH": str(BUILD / "python")}
        done = subprocess.run(
            [sys.executable, "-c", program], cwd=self.folder, env=environment, capture_output=True, text=True
        )
        return done.stdout + done.stderr

    def write_inputs(self):
        for name, content in INPUTS.items():
            self.write(content, name)
        self.write(WITH_INPUTS)

    def test_a_quota_that_runs_out_at_any_write_does_not_harm_the_host(self):
        whole = self.solve(undriven({"x'": "-x"}, {"x": 1}, 1))
        quota = self.mock(QUOTA)
        for writes in itertools.count():
            (self.folder / "out.h5").unlink()
            said = self.host(
                "plan case.yaml create out.h5 replace other.h5 hdf5 own.h5", {**quota, "WRITES": str(writes)}
            )
            with h5py.File(self.folder / "own.h5") as own:
                self.assertIn("mine", own)
            self.assert_no_litter()
            if said == ["0", "0"]:
                break
            self.assertEqual(said[0].replace(str(self.folder.resolve()) + "/", ""), OVER_QUOTA)
            self.assertEqual(said[1], "0")
            self.command("run", "case.yaml", "-o", "out.h5", "--resume")
            self.assert_same_bits(self.load(), whole)
        self.assertGreater(writes, 5)

    def test_nor_does_it_when_the_metadata_outgrow_the_cache_of_hdf5(self):
        self.write("mu,name\n" + "".join(f"1,{'label' * 20}{row}\n" for row in range(100000)), "mu.csv")
        self.write(undriven({"x'": "-mu*x"}, {"x": 1}, 1, instances="mu.csv"))
        said = self.host("plan case.yaml create out.h5", {**self.mock(QUOTA), "WRITES": "1"})
        self.assertEqual(said, [OVER_QUOTA])

    def test_the_host_may_change_folder_during_a_run(self):
        whole = self.solve(van_der_pol())
        (self.folder / "out.h5").unlink()
        (self.folder / "away").mkdir()
        self.assertEqual(self.host("plan case.yaml [ cd away ] create out.h5"), ["0"])
        self.assertIn(": complete", self.command("info", "out.h5"))
        self.assert_same_bits(self.load(), whole)
        self.assertEqual(list((self.folder / "away").iterdir()), [])
        self.assert_no_litter()

    def test_a_file_that_is_moved_is_still_noticed(self):
        self.write(van_der_pol())
        run = self.paused_host("plan case.yaml [ pause ] create out.h5")
        (self.folder / "out.h5").rename(self.folder / "moved.h5")
        self.assertIn("moved or deleted", self.finish(run)[0])
        self.assert_no_litter()

    def test_the_compiler_and_the_cache_stay_where_they_were_when_planning(self):
        self.write(config({"x'": "v"}, {"x": 1}, method=fixed(3, 3, 0.1)))
        (self.folder / "away").mkdir()
        (self.folder / "compiler").symlink_to(shutil.which("cc"))
        relative = {"OSCSWEEP_CC": "./compiler", "OSCSWEEP_CACHE": "cache", "OSCSWEEP_KERNEL": "compiled"}
        self.assertEqual(self.host("plan case.yaml [ cd away ] create out.h5", relative), ["0"])
        self.assertNotEqual(list(self.folder.glob("cache/*.so")), [])
        self.assertEqual(list((self.folder / "away").iterdir()), [])

    def test_no_input_can_be_the_output(self):
        self.write_inputs()
        (self.folder / "away").mkdir()
        (self.folder / "link").symlink_to("mu.csv")
        for name in ("case.yaml", "link", *INPUTS):
            before = (self.folder / name).read_bytes()
            said = self.host(f"plan case.yaml replace {name} cd away replace ../{name}")
            refusal = "is an input of this run, so it cannot be the output too"
            self.assertEqual(said, [f"2 {name} {refusal}", f"2 ../{name} {refusal}"])
            self.assertEqual((self.folder / name).read_bytes(), before)
        self.write("only of the same name", "away/mu.csv")
        self.assertEqual(self.host("plan case.yaml cd away replace mu.csv"), ["0"])

    @unittest.skipIf(SANITIZED, "Python cannot load a sanitized library")
    def test_python_keeps_its_inputs_and_may_change_folder(self):
        self.write_inputs()
        said = self.python("import oscsweep; oscsweep.run('case.yaml', output='mu.csv', force=True)")
        self.assertRegex(said, "InputError: .*mu.csv is an input of this run")
        self.assertEqual((self.folder / "mu.csv").read_text(), INPUTS["mu.csv"])
        said = self.python(
            "import os, oscsweep\n"
            "print(oscsweep.run('case.yaml', output='out.h5', progress=lambda *_: os.chdir('/')).status.values)"
        )
        self.assertEqual(said, "[0 0]\n")
