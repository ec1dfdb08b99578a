"""Life under a batch system: exit statuses, launchers and signals. A launcher is mocked by its variables."""
import contextlib
import fcntl
import os
import signal
import subprocess
import termios
import time
import unittest
from pathlib import Path

import numpy as np

from support.product import OSCSWEEP, ProductTest, load, undriven, van_der_pol

HAS_MPI = os.environ.get("OSCSWEEP_HAS_MPI") == "ON"
ENDLESS = van_der_pol(20, 20, omega=1e7, method={"name": "direct"})
SBATCH = {"SLURM_JOB_ID": "77", "SLURM_NTASKS": "8", "SLURM_NPROCS": "8", "SLURM_PROCID": "0"}


def blowing_up(*starts):
    """u = 1/(1/start - t), which does not reach t = 1 from a start above 1."""
    return undriven({"u'": "u^2"}, {"u": list(starts)}, 1)


def srun(task, step=0):
    return {**SBATCH, "SLURM_STEP_ID": str(step), "SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": str(task)}


class ClusterTest(ProductTest):
    def wait_until(self, condition, process):
        while process.poll() is None and not condition():
            time.sleep(0.01)

    def start_endless(self, **options):
        process = self.start("run", self.write(ENDLESS, "long.yaml"), "--threads=1", **options)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        self.wait_until((self.folder / "long.h5").exists, process)
        return process

    def assert_solved(self, name):
        self.assert_close(load(self.folder / name)["u"][0, -1], 1, 1e-7)


class ExitStatusTest(ClusterTest):
    MERGE = ("merge", "-o", "out.h5", "--force", "case.1-of-2.h5", "case.2-of-2.h5")

    def run_shards(self, *starts):
        for shard in ("1/2", "2/2"):
            self.command("run", self.write(blowing_up(*starts)), "--shard", shard)

    def test_a_shard_of_failures_lets_the_merge_start(self):
        self.run_shards(0.5, 3)
        self.assertIn("warning", self.stderr)
        self.command("run", "case.yaml", "--shard", "2/2", "--resume")
        self.command("run", "case.yaml", "--shard", "2/2", "--resume", "--strict", expect=3)
        self.command(*self.MERGE)
        self.assertIn("1 of 2 instances had failed", self.stderr)
        self.command(*self.MERGE, "--strict", expect=3)
        self.assert_solved("out.h5")

    def test_a_whole_of_failures(self):
        self.run_shards(2, 3)
        self.command(*self.MERGE)
        self.assertIn("2 of 2 instances had failed", self.stderr)
        self.command(*self.MERGE, "--strict", expect=3)
        self.command("run", "case.yaml", "--shard", "1/1", expect=3)

    def test_a_strict_merge_passes_good_shards(self):
        self.run_shards(0.5, 0.25)
        self.command(*self.MERGE, "--strict")
        self.assert_solved("out.h5")


class LauncherTest(ClusterTest):
    def setUp(self):
        super().setUp()
        self.write(blowing_up(0.5, 0.25))

    @unittest.skipIf(HAS_MPI, "MPI would look for the launcher")
    def test_the_ranks_of_any_mpi_launcher_are_refused(self):
        hydra = {"PMI_SIZE": "4", "PMI_RANK": "1"}
        for launcher in ({"OMPI_COMM_WORLD_SIZE": "4"}, {"MV2_COMM_WORLD_SIZE": "4"}, hydra, {**srun(0), **hydra}):
            with self.subTest(launcher=launcher):
                self.command("run", "case.yaml", env=launcher, expect=2)
                self.assertIn("without MPI", self.stderr)
                self.assertFalse((self.folder / "case.h5").exists())
                self.command("run", "case.yaml", "--shard", "1/2", "--force", env=launcher)

    @unittest.skipUnless(HAS_MPI, "built without MPI")
    def test_the_launcher_of_another_mpi_is_refused(self):
        self.command("run", "case.yaml", env={"MV2_COMM_WORLD_SIZE": "4"}, expect=2)
        self.assertIn("another MPI", self.stderr)

    @unittest.skipUnless(HAS_MPI, "built without MPI")
    def test_mpi_ranks_with_their_own_outputs_work_alone(self):
        launch = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-n", "2"]
        script = '"$0" run case.yaml -o $OMPI_COMM_WORLD_RANK.h5'
        command = [*launch, "sh", "-c", script, OSCSWEEP]
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, timeout=120)
        self.assertEqual(done.returncode, 0, done.stderr)
        for name in ("0.h5", "1.h5"):
            self.assert_close(load(self.folder / name)["u"][:, -1], [1, 1 / 3], 1e-7)

    def test_one_process_is_left_alone(self):
        for launcher in (SBATCH, {"PMI_SIZE": "1", "PMI_RANK": "0"}, {**SBATCH, "OMPI_COMM_WORLD_SIZE": "1"}):
            self.command("run", "case.yaml", "--force", env=launcher)
            self.assert_solved("case.h5")

    def test_tasks_of_srun_with_their_own_outputs_work(self):
        first = self.start_endless(env=srun(0))
        with_pmi = {} if HAS_MPI else {"PMI_SIZE": "8", "PMI_RANK": "3"}
        self.command("run", "case.yaml", env=srun(1))
        self.command("run", "case.yaml", "--shard", "1/2", env=srun(2))
        self.command("run", "case.yaml", "-o", "3.h5", env={**srun(3), **with_pmi})
        for name in ("case.h5", "case.1-of-2.h5", "3.h5"):
            self.assert_solved(name)
        first.terminate()
        first.wait()
        self.assertEqual(list(self.folder.glob(".*")), [])

    def test_tasks_of_srun_cannot_share_an_output_even_without_locks(self):
        first = self.start_endless(env=srun(0))
        first.kill()  # its lock is now as unseen as one on a node that keeps its locks to itself
        first.wait()
        again = ("run", "case.yaml", "-o", "long.h5", "--force")
        self.command(*again, env=srun(5), expect=2)
        self.assertRegex(self.stderr, "task 0 .*long.h5.*--shard")
        self.assertTrue(np.all(load(self.folder / "long.h5")["status"] == -1))
        for later in (srun(5, step=1), {**srun(5), "SLURM_RESTART_COUNT": "1"}, srun(0)):
            self.command(*again, env=later)
            self.assert_solved("long.h5")


class SignalTest(ClusterTest):
    def start_gagged(self, **options):
        """Its standard error is a full pipe, so it cannot finish its message, or end, until that is read."""
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(writing, b" ")
        os.set_blocking(writing, True)
        process = self.start_endless(stderr=writing, **options)
        os.close(writing)
        said = open(reading)
        self.addCleanup(said.close)
        return process, said

    def deliver(self, process, number):
        """Two signals that are pending at once count as one."""
        process.send_signal(number)
        status = Path(f"/proc/{process.pid}/status")
        self.wait_until(lambda: int(status.read_text().split("ShdPnd:")[1].split()[0], 16) == 0, process)

    def test_a_repeated_signal_keeps_the_message(self):
        for number in (signal.SIGTERM, signal.SIGINT):
            process, said = self.start_gagged()
            for _ in range(3):
                self.deliver(process, number)
            self.assertIn("--resume", said.read().strip())
            self.assertEqual(process.wait(), 1)
            (self.folder / "long.h5").unlink()

    def test_ctrl_c_after_a_signal_ends_the_run_at_once(self):
        keyboard, terminal = os.openpty()
        self.addCleanup(os.close, keyboard)
        self.addCleanup(os.close, terminal)
        process, _ = self.start_gagged(
            stdin=terminal, start_new_session=True, preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        )
        self.deliver(process, signal.SIGINT)
        os.write(keyboard, b"\x03")
        self.assertEqual(process.wait(timeout=120), -signal.SIGINT)
