"""Writes this folder's .h5.gz files with a build of commit 2060f59. Usage: make.py OSCSWEEP"""
import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py

HERE = Path(__file__).resolve().parent
FINISHED = ("real", "complex", "models", "averaged", "instances", "sampled", "wiener")


def count_done(path):
    if not path.exists():
        return 0
    with h5py.File(path) as file:
        return (file["status"][()] >= 0).sum()


def write(name, shard=None, killed=False):
    """A killed run is killed as soon as an instance is done."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name + (f".{shard.replace('/', '-of-')}" if shard else "") + ".h5")
        command = [sys.argv[1], "run", f"{name}.yaml", "-o", path, "--threads=1"]
        command += ["--shard", shard] if shard else []
        with subprocess.Popen(command, cwd=HERE, env={**os.environ, "OSCSWEEP_KERNEL": "interpreted"}) as process:
            while killed and process.poll() is None:
                if count_done(path):
                    process.kill()
                time.sleep(0.001)
        assert process.returncode == (-9 if killed else 0)
        (HERE / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))


for name in FINISHED:
    write(name)
for name in ("real", "one-instance"):
    for index in (1, 2, 3):
        write(name, f"{index}/3")
write("resonator", killed=True)
write("averaged-resonator", killed=True)
write("swept-resonator", "1/2")
write("swept-resonator", "2/2", killed=True)
