"""One writer and any readers: on a local disk, and under the locking rules of NFS and SMB."""
import fcntl
import os
import struct
import subprocess
import sys
import time

from support.hosted import HostedTest
from support.product import van_der_pol

# As flock(2) describes it: a lock on all bytes, which belongs to the open file.
NFS = """
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>
int flock(int file, int how) {
    struct flock all = {.l_type = how & LOCK_UN ? F_UNLCK : how & LOCK_EX ? F_WRLCK : F_RDLCK};
    return fcntl(file, how & LOCK_NB ? F_OFD_SETLK : F_OFD_SETLKW, &all);
}
"""
# The same, and locks are mandatory. A refusal leaves a file, for the test to see.
SMB = (
    NFS
    + """
static ssize_t move(long call, short needs, int file, const void *bytes, size_t length, off_t offset) {
    struct flock range = {.l_type = needs, .l_start = offset, .l_len = length};
    if (!length || fcntl(file, F_OFD_GETLK, &range) != 0 || range.l_type == F_UNLCK)
        return syscall(call, file, bytes, length, offset);
    close(creat("refused", 0600));
    errno = EACCES;
    return -1;
}
ssize_t pwrite(int f, const void *b, size_t n, off_t at) { return move(SYS_pwrite64, F_WRLCK, f, b, n, at); }
ssize_t pread(int f, void *b, size_t n, off_t at) { return move(SYS_pread64, F_RDLCK, f, b, n, at); }
"""
)
READER = "import h5py; file = h5py.File('out.h5'); print(file['status'][0, 0], flush=True); input()"
PAUSED = "plan case.yaml [ pause ] create out.h5"


def lock_as_first_release(file):
    """Release 0.1.0 locks all of the result, and nothing else."""
    fcntl.fcntl(file, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0))


class LocalTest(HostedTest):
    rules = None

    def setUp(self):
        super().setUp()
        self.whole = self.solve(van_der_pol())
        (self.folder / "out.h5").unlink()
        self.environment.update(self.mock(self.rules) if self.rules else {}, HDF5_USE_FILE_LOCKING="TRUE")

    def start_reader(self):
        reader = subprocess.Popen(
            [sys.executable, "-c", READER],
            cwd=self.folder,
            env=self.environment,
            text=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.addCleanup(reader.wait)
        self.addCleanup(reader.communicate, "\n")
        self.assertEqual(reader.stdout.readline(), "-1\n")
        return reader

    def assert_refused(self, name="out.h5"):
        for arguments in ([], ["--force"], ["--resume"]):
            self.command("run", "case.yaml", "-o", name, *arguments, expect=1)
            self.assertIn("in use", self.stderr)

    def assert_finished(self):
        self.assert_same_bits(self.load(), self.whole)
        self.assertIn(": complete", self.command("info", "out.h5"))
        self.assert_no_litter()

    def test_readers_work_during_a_run(self):
        run = self.paused_host(PAUSED)
        for reader in (["ncdump", "out.h5"], ["h5dump", "-d", "status", "out.h5"]):
            done = subprocess.run(reader, cwd=self.folder, env=self.environment, capture_output=True, text=True)
            self.assertIn("-1, -1", done.stdout, done.stderr)
        self.assertIn("not complete", self.command("info", "out.h5"))
        self.assertEqual(self.finish(run), ["0"])
        self.assert_finished()

    def test_a_run_ends_while_a_reader_has_the_file_open(self):
        run = self.paused_host(PAUSED)
        self.start_reader()
        self.assertEqual(self.finish(run), ["0"])
        self.assert_finished()

    def test_a_second_writer_is_refused_under_any_name(self):
        run = self.paused_host(PAUSED)
        (self.folder / "elsewhere").mkdir()
        (self.folder / "elsewhere/soft.h5").symlink_to("../out.h5")
        os.link(self.folder / "out.h5", self.folder / "hard.h5")
        for name in ("out.h5", "elsewhere/soft.h5", "hard.h5"):
            self.assert_refused(name)
        self.assertEqual(self.finish(run), ["0"])
        self.assert_finished()

    def test_a_reader_does_not_hide_the_writer(self):
        first = self.paused_host(PAUSED)
        first.kill()
        first.wait()
        self.start_reader()
        self.paused_host("plan case.yaml [ pause ] resume out.h5")
        (self.folder / "soft.h5").symlink_to("out.h5")
        self.assert_refused()
        self.assert_refused("soft.h5")

    def test_a_killed_run_resumes_though_its_child_lives(self):
        run = self.paused_host("plan case.yaml [ fork pause ] create out.h5")
        self.assert_refused()
        run.kill()
        run.wait()
        self.command("run", "case.yaml", "-o", "out.h5", "--resume")
        self.assert_finished()

    def test_a_child_does_not_keep_the_lock_after_the_run(self):
        run = self.start_host("plan case.yaml [ fork ] create out.h5 resume out.h5 replace out.h5")
        self.assertEqual([run.stdout.readline().strip() for _ in range(3)], ["0"] * 3)
        self.assert_finished()

    def test_a_child_cannot_give_up_its_parents_lock(self):
        run = self.paused_host("plan case.yaml [ free pause ] create out.h5")
        self.assertTrue((self.folder / ".out.h5.lock").exists())
        self.assert_refused()
        self.assertEqual(self.finish(run), ["0"])

    def test_runs_in_one_process_exclude_each_other(self):
        run = self.start_host("plan case.yaml [ plan case.yaml resume out.h5 replace out.h5 pause ] create out.h5")
        for _ in range(2):
            self.assertIn("1 out.h5 is in use", run.stdout.readline())
        self.assertEqual(run.stdout.readline(), "paused\n")
        self.assert_refused()
        self.assertEqual(self.finish(run), ["0"])
        self.assert_finished()

    def test_the_first_release_and_this_one_exclude_each_other(self):
        run = self.paused_host(PAUSED)
        with open(self.folder / "out.h5", "r+b") as file:
            self.assertRaises(BlockingIOError, lock_as_first_release, file)
            self.finish(run)
            lock_as_first_release(file)
            self.assert_refused()
        self.assert_finished()

    def test_long_names_that_start_alike_do_not_share_a_lock(self):
        stem = "n" * 240
        said = self.host(f"plan case.yaml [ plan case.yaml create {stem}.2.h5 ] create {stem}.1.h5")
        self.assertEqual(said, ["0", "0"])


class NfsTest(LocalTest):
    rules = NFS


class SmbTest(LocalTest):
    rules = SMB

    def test_a_run_ends_while_a_reader_has_the_file_open(self):
        """Here it cannot, so it waits."""
        run = self.paused_host(PAUSED)
        reader = self.start_reader()
        print(file=run.stdin, flush=True)
        while not (self.folder / "refused").exists() and run.poll() is None:
            time.sleep(0.01)
        reader.kill()
        self.assertEqual(self.finish(run), ["0"])
        self.assertTrue((self.folder / "refused").exists())
        self.assert_finished()
