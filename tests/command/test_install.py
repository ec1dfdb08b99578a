"""The installed product, away from the checkout and the build tree."""
import os
import re
import shutil
import subprocess
import sys
import unittest

from support.product import BUILD, ROOT, SANITIZED, ProductTest, load

CONSUMER = """cmake_minimum_required(VERSION 3.18)
project(consumer C)
find_package(oscsweep 0.1 REQUIRED)
add_executable(consumer example.c)
target_link_libraries(consumer oscsweep::oscsweep)
"""
SWEEP = """import numpy, oscsweep
rates = numpy.linspace(0, 2, 100)
result = oscsweep.run({"equations": {"x'": "-rate*x"}, "parameters": {"rate": rates}, "initial": {"x": 1},
                       "time": {"end": 1}})
assert abs(result.x.sel(t=1) - numpy.exp(-rates)).max() < 1e-7
print(oscsweep.__file__)
"""
# The builds from a clone test how it is built and installed, so they can spare the optimiser's time.
UNOPTIMISED = {"CMAKE_BUILD_TYPE": "None"}


@unittest.skipIf(SANITIZED, "what is installed is the ordinary build")
class InstallTest(ProductTest):
    def shell(self, *command, expect=0, **environment):
        done = subprocess.run(
            list(map(str, command)),
            cwd=self.folder,
            env={**self.environment, **environment},
            capture_output=True,
            text=True,
        )
        self.assertEqual(done.returncode, expect, done.stdout + done.stderr)
        return done.stdout + done.stderr

    def check_main_job(self, prefix):
        said = self.shell(
            prefix / "bin/oscsweep",
            "run",
            prefix / "share/doc/oscsweep/configs/van-der-pol.yaml",
            OSCSWEEP_CACHE=str(self.folder / "cache"),
        )
        self.assertIn("kernels compiled", said)
        self.assertTrue((load(self.folder / "van-der-pol.h5")["status"] == 0).all())
        self.shell(prefix / "bin/oscsweep", "plot", "van-der-pol.h5")
        self.assertTrue(list((prefix / "share/man/man1").glob("oscsweep.1*")))
        self.check_python(sys.executable, prefix, PYTHONPATH=str(prefix / "lib/python3/dist-packages"))

    def check_python(self, python, prefix, **environment):
        self.assertIn(str(prefix), self.shell(python, "-c", SWEEP, **environment))
        self.assertTrue(list(prefix.rglob("oscsweep/py.typed")))

    def make_origin(self):
        """A repository of the files as they are now, so that this also tests what is not committed yet."""
        shutil.copytree(
            ROOT, self.folder / "origin", ignore=shutil.ignore_patterns("build*", ".git", "*.h5", "tests", "bench")
        )
        for arguments in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "all"],
        ):
            self.shell("git", "-C", "origin", *arguments)
        return (self.folder / "origin").as_uri()

    def test_from_a_clone_with_the_build_tree_gone(self):
        self.shell("git", "clone", self.make_origin(), "clone")
        self.assertIn("usage", self.shell("clone/tools/oscsweep", "--help", **UNOPTIMISED))
        self.shell("cmake", "--install", "clone/build", "--prefix", self.folder / "prefix")
        for name in ("clone", "origin"):
            shutil.rmtree(self.folder / name)
        self.check_main_job(self.folder / "prefix")

    def test_by_pip_from_a_git_url(self):
        # NumPy, h5py and xarray are the system's, so nothing is downloaded. pip does not know Debian's h5py by name.
        self.shell(sys.executable, "-m", "venv", "--system-site-packages", "venv")
        install = ["venv/bin/python", "-m", "pip", "--isolated", "install", "--no-index", "--no-deps", "--no-cache-dir"]
        install.append("git+" + self.make_origin())
        said = self.shell(*install, expect=1, PKG_CONFIG_LIBDIR=str(self.folder), PKG_CONFIG_PATH="")
        self.assertRegex(said, "sudo apt install .*libyaml-dev")
        self.shell(*install, **UNOPTIMISED)
        shutil.rmtree(self.folder / "origin")
        self.check_python("venv/bin/python", self.folder / "venv")

    def test_from_the_deb(self):
        self.shell("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.folder / "package")
        (package,) = (self.folder / "package").glob("*.deb")
        depends = self.shell("dpkg-deb", "--field", package, "Depends")
        for name in ("libhdf5", "libyaml", "libsleef", "libgomp", "gcc"):
            self.assertIn(name, depends)
        self.shell("dpkg-deb", "--extract", package, "root")
        self.check_main_job(self.folder / "root/usr")

    def test_the_documented_program_builds_by_cmake_and_by_pkg_config(self):
        prefix = self.folder / "prefix"
        self.shell("cmake", "--install", BUILD, "--prefix", prefix)
        (library,) = prefix.rglob("liboscsweep.so")
        exported = {line.split()[-1] for line in self.shell("nm", "-D", "--defined-only", library).splitlines()}
        self.assertEqual(
            exported, set(re.findall(r"OSW_API [^(;]*?(osw_\w+)\(", (ROOT / "include/oscsweep.h").read_text()))
        )
        self.write(re.search(r"```c\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.S)[1], "example.c")
        self.write(CONSUMER, "CMakeLists.txt")
        self.shell("cmake", "-B", "consumer", f"-DCMAKE_PREFIX_PATH={prefix}")
        self.shell("cmake", "--build", "consumer")
        flags = self.shell(
            "pkg-config",
            "--cflags",
            "--libs",
            "oscsweep",
            PKG_CONFIG_PATH=os.path.relpath(library.parent / "pkgconfig", self.folder),
        )
        self.shell("cc", "-Wall", "-Werror", "example.c", *flags.split(), "-o", "example")
        for program in ("consumer/consumer", "./example"):
            self.assertEqual(self.shell(program, LD_LIBRARY_PATH=str(library.parent)), "0.606531\n0.367879\n0.135335\n")
