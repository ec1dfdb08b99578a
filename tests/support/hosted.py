"""Runs the library inside another program (host.c), and with parts of the system mocked."""
import subprocess

from support.product import BUILD, ProductTest

HOST = BUILD / "tests/host"


class HostedTest(ProductTest):
    def mock(self, source):
        """The environment that puts these C functions in place of the real ones."""
        subprocess.run(
            ["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", self.folder / "mock.so", "-xc", "-", "-ldl"],
            input=source,
            text=True,
            check=True,
        )
        # LD_PRELOAD cannot hold the folder's name, which has spaces.
        return {"LD_PRELOAD": "./mock.so", "ASAN_OPTIONS": "verify_asan_link_order=0"}

    def start_host(self, script, env=None):
        process = subprocess.Popen(
            [HOST, *script.split()],
            cwd=self.folder,
            env={**self.environment, **(env or {})},
            text=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def paused_host(self, script, env=None):
        process = self.start_host(script, env)
        self.assertEqual(process.stdout.readline(), "paused\n")
        return process

    def finish(self, process):
        """A line for each run: its code, and what it said."""
        said, complaints = process.communicate("\n", timeout=600)
        self.assertEqual((process.returncode, complaints), (0, ""), said)
        return [line.strip() for line in said.splitlines()]

    def host(self, script, env=None):
        return self.finish(self.start_host(script, env))

    def assert_no_litter(self):
        self.assertEqual(list(self.folder.rglob(".*")), [])
