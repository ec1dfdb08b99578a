"""Runs the command as a user would, in a folder of its own."""
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("OSCSWEEP_BUILD", ROOT / "build")).resolve()
OSCSWEEP = str(BUILD / "oscsweep")
SANITIZED = bool(os.environ.get("OSCSWEEP_SANITIZED"))


def load(path):
    """Every dataset of a result, by its path."""
    found = {}

    def take(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]

    with h5py.File(path) as file:
        file.visititems(take)
    return found


def config(equations, initial, omega=1e3, waveform="cos", amplitude=1, end=1, outputs=11, **rest):
    return {
        "oscillator": {"waveform": waveform, "omega": omega, "amplitude": amplitude},
        "equations": equations,
        "initial": initial,
        "time": {"end": end, "outputs": outputs},
        **rest,
    }


def undriven(equations, initial, end, outputs=11, summaries=None, **rest):
    time = {"end": end, "outputs": outputs}
    return {"equations": equations, "initial": initial, "time": time, "output": {"summaries": summaries or {}}, **rest}


def span(low, high, count):
    return {"from": low, "to": high, "count": count}


def fixed(kappa0, kappa1, step):
    return {"name": "integral", "kappa0": kappa0, "kappa1": kappa1, "step": step}


def van_der_pol(rows=5, columns=7, **rest):
    return config(
        {"x''": "(0.5 + mu*v)*(1 - x^2)*x' - x"},
        {"x": span(0.5, 2, columns), "x'": 0},
        **{"omega": 1e4, "end": 4, "parameters": {"mu": span(0, 10, rows)}, **rest}
    )


class ProductTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="oscsweep test ")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.environment = {"OSCSWEEP_CACHE": str(BUILD / "test-cache"), **os.environ}

    def write(self, content, name="case.yaml"):
        if isinstance(content, dict):
            content = json.dumps(content, indent=1, ensure_ascii=False)
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def start(self, *arguments, env=None, **options):
        return subprocess.Popen(
            [OSCSWEEP, *map(str, arguments)],
            cwd=self.folder,
            text=True,
            env={**self.environment, **(env or {})},
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        )

    def command(self, *arguments, expect=0, **options):
        with self.start(*arguments, **options) as process:
            try:
                self.stdout, self.stderr = process.communicate(timeout=600)
            finally:
                process.kill()
        self.assertEqual(process.returncode, expect, self.stderr)
        return self.stdout

    def solve(self, content, *arguments, **options):
        self.command("run", self.write(content), "-o", "out.h5", "--force", *arguments, **options)
        return self.load()

    def load(self):
        return load(self.folder / "out.h5")

    def open(self, mode):
        return h5py.File(self.folder / "out.h5", mode)

    def refuse(self, content, *fragments, arguments=()):
        """Bad input: exit 2, a message with these fragments, and nothing left behind."""
        name = self.write(content)
        before = set(self.folder.iterdir())
        self.command("run", name, "-o", "refused.h5", *arguments, expect=2)
        self.assertEqual(set(self.folder.iterdir()), before)
        for fragment in fragments:
            self.assertIn(fragment, self.stderr)

    def assert_close(self, got, true, limit):
        got, true = np.asarray(got), np.asarray(true)
        self.assertLessEqual(np.max(abs(got - true) / (1 + abs(true))), limit)

    def assert_same_bits(self, first, second):
        self.assertEqual(first.keys(), second.keys())
        for name, values in first.items():
            if values.dtype == object:
                self.assertEqual(values.tolist(), second[name].tolist(), name)
            else:
                self.assertTrue(values.tobytes() == second[name].tobytes(), name)
