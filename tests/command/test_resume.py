"""Kills, signals, full disks, second writers and shards. OSCSWEEP_KILLS sets how many kills are tried."""
import os
import random
import resource
import shutil
import signal
import subprocess
import time
import unittest

import numpy as np

from support.product import OSCSWEEP, SANITIZED, ProductTest, load, van_der_pol

LONG = van_der_pol(40, 40, omega=300, method={"name": "direct"})
ENDLESS = van_der_pol(20, 20, omega=1e7, method={"name": "direct"})
# Makes pwrite fail with ENOSPC once the process has written this many bytes in large pieces.
FULL_DISK = """
#define _GNU_SOURCE
#include <errno.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>
static atomic_long written;
ssize_t pwrite(int file, const void *bytes, size_t length, off_t offset) {
    if (length > 5000 && atomic_fetch_add(&written, (long)length) > 150000) { errno = ENOSPC; return -1; }
    return syscall(SYS_pwrite64, file, bytes, length, offset);
}
"""


class ResumeTest(ProductTest):
    def start_until_file(self, *arguments):
        process = self.start("run", "case.yaml", "-o", "long.h5", *arguments)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        while not (self.folder / "long.h5").exists() and process.poll() is None:
            time.sleep(0.01)
        return process

    def assert_done_part_is_right(self, path, whole):
        part = load(path)
        done = part["status"] >= 0
        for name, values in whole.items():
            if values.shape[: done.ndim] == done.shape and name != "status":
                np.testing.assert_array_equal(part[name][done], values[done])
        return done

    def test_kills_at_random_moments_lose_nothing(self):
        rng = random.Random(1)
        kills = int(os.environ.get("OSCSWEEP_KILLS", 6))
        averaged = van_der_pol(6, 6, phase_average={"samples": 3000, "keep": True}, outputs=3)
        for content in (LONG, averaged):
            self.solve(content)
            started = time.monotonic()
            whole = self.solve(content)
            duration = time.monotonic() - started
            path = self.folder / "killed.h5"
            for _ in range(kills // 2):
                path.unlink(missing_ok=True)
                with self.start("run", "case.yaml", "-o", path) as process:
                    time.sleep(rng.uniform(0, duration))
                    process.kill()
                    process.communicate()
                if path.exists():
                    self.assert_done_part_is_right(path, whole)
                self.command("run", "case.yaml", "-o", path, "--resume", "--threads", rng.choice([1, 2, 3]))
                self.assert_same_bits(load(path), whole)
                self.assertIn(": complete", self.command("info", path))
        self.assertEqual(list(self.folder.glob(".*")), [])

    def test_a_signal_stops_a_long_block_and_says_how_to_go_on(self):
        self.write(ENDLESS)
        for number in (signal.SIGINT, signal.SIGTERM):
            process = self.start_until_file()
            time.sleep(0.3)
            process.send_signal(number)
            self.assertIn("--resume", process.communicate(timeout=30)[1])
            self.assertEqual(process.returncode, 1)
            self.assertIn("not complete", self.command("info", "long.h5"))
            (self.folder / "long.h5").unlink()

    def test_a_second_writer_is_turned_away(self):
        self.write(ENDLESS)
        self.start_until_file()
        before = (self.folder / "long.h5").read_bytes()
        for arguments in ([], ["--force"], ["--resume"]):
            self.command("run", "case.yaml", "-o", "long.h5", *arguments, expect=1)
            self.assertIn("in use", self.stderr)
        self.assertEqual((self.folder / "long.h5").read_bytes(), before)
        self.assertTrue((load(self.folder / "long.h5")["status"] == -1).all())

    def test_a_change_is_refused_and_named(self):
        self.write("mu\n1\n2\n", "mu.csv")
        content = van_der_pol(parameters={}, instances="mu.csv")
        self.command("run", self.write(content), "--resume")
        self.command("run", self.write("# a new comment\n" + (self.folder / "case.yaml").read_text()), "--resume")
        self.command("run", "case.yaml", "--resume", "--set", "time.end=5", expect=2)
        self.assertIn("time.end was 4, and is now 5", self.stderr)
        self.write("mu\n1\n2.5\n", "mu.csv")
        self.command("run", "case.yaml", "--resume", expect=2)
        self.assertIn("value 2 of column 'mu' was 2, and is now 2.5", self.stderr)

    def test_too_little_room_is_found_before_the_work(self):
        self.command("run", self.write(van_der_pol(10**6, 10**6, outputs=1000)), expect=1)
        self.assertIn("not enough disk space", self.stderr)
        self.command(
            "run",
            self.write(LONG),
            expect=1,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)),
        )
        self.assertIn("file size limit", self.stderr)
        self.assertEqual([path.name for path in self.folder.iterdir()], ["case.yaml"])

    @unittest.skipIf(SANITIZED, "a sanitizer's library must be loaded first")
    def test_a_disk_that_fills_leaves_a_file_that_resumes(self):
        whole = self.solve(LONG)
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-o", self.folder / "full.so", "-xc", "-"],
            input=FULL_DISK,
            text=True,
            check=True,
        )
        self.command("run", "case.yaml", expect=1, env={"LD_PRELOAD": "./full.so"})
        self.assertIn("No space left", self.stderr)
        self.assertTrue(0 < self.assert_done_part_is_right(self.folder / "case.h5", whole).mean() < 1)
        self.command("run", "case.yaml", "--resume")
        self.assert_same_bits(load(self.folder / "case.h5"), whole)

    def test_merged_shards_are_the_unbroken_run(self):
        wiener = {
            **van_der_pol(2, 1),
            "oscillator": {"waveform": "wiener"},
            "method": {"name": "euler", "step": 0.01},
            "parameters": {"mu": [0, 0.1]},
            "path_average": {"samples": 99, "keep": True},
        }
        models = van_der_pol(
            models={"a": {}, "b": {"parameters": {"mu": 1}, "definitions": {"z": "1i*x"}}}, waveform="exp"
        )
        for content in (van_der_pol(50, 41), wiener, models):
            whole = self.solve(content)
            for index in (1, 2, 3):
                self.command("run", "case.yaml", "--shard", f"{index}/3", "--force")
            self.command("merge", "-o", "merged.h5", "--force", "case.3-of-3.h5", "case.1-of-3.h5", "case.2-of-3.h5")
            self.assert_same_bits(load(self.folder / "merged.h5"), whole)

    def test_merge_refuses_what_does_not_add_up(self):
        self.write(van_der_pol())
        for name, arguments in (
            ("1", ["1/2"]),
            ("2", ["2/2"]),
            ("third", ["2/3"]),
            ("other", ["2/2", "--set", "time.end=3"]),
        ):
            self.command("run", "case.yaml", "-o", name, "--shard", *arguments)
        shutil.copy(self.folder / "2", self.folder / "out.h5")
        with self.open("r+") as file:
            file["status"][-1, -1] = -1
        for shards, cause in (
            (["1"], "missing shards: 2/2"),
            (["1", "2", "1"], "repeated"),
            (["1", "out.h5"], "unfinished"),
            (["1", "third"], "do not match"),
            (["1", "other"], "time.end"),
        ):
            self.command("merge", "-o", "merged.h5", *shards, expect=2)
            self.assertIn(cause, self.stderr)
            self.assertFalse((self.folder / "merged.h5").exists())

    @unittest.skipUnless(os.environ.get("OSCSWEEP_HAS_MPI") == "ON", "built without MPI")
    def test_two_mpi_ranks_give_one_file(self):
        whole = self.solve(van_der_pol(50, 41))
        launch = [
            "mpirun",
            "--allow-run-as-root",
            "--oversubscribe",
            "--mca",
            "btl",
            "self,vader",
            "-n",
            "2",
            OSCSWEEP,
            "run",
            "case.yaml",
        ]
        for arguments, status in (([], 0), ([], 2), (["--resume"], 0), (["--force"], 0)):
            done = subprocess.run(
                launch + arguments, cwd=self.folder, env=self.environment, capture_output=True, text=True, timeout=120
            )
            self.assertEqual(done.returncode, status, done.stderr)
            self.assert_same_bits(load(self.folder / "case.h5"), whole)
        self.assertEqual(sorted(path.name for path in self.folder.iterdir()), ["case.h5", "case.yaml", "out.h5"])
