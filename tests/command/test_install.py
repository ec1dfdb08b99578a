"""The installed product, away from the checkout and the build tree."""
import os
import re
import shutil
import subprocess
import unittest

from support.product import BUILD, ROOT, SANITIZED, ProductTest, load

CONSUMER = """cmake_minimum_required(VERSION 3.18)
project(consumer C)
find_package(oscsweep 0.1 REQUIRED)
add_executable(consumer example.c)
target_link_libraries(consumer oscsweep::oscsweep)
"""


@unittest.skipIf(SANITIZED, "what is installed is the ordinary build")
class InstallTest(ProductTest):
    def shell(self, *command, **environment):
        done = subprocess.run(
            list(map(str, command)),
            cwd=self.folder,
            env={**self.environment, **environment},
            capture_output=True,
            text=True,
        )
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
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

    def test_from_a_clone_with_the_build_tree_gone(self):
        # A repository of the files as they are now, so that this also tests what is not committed yet.
        shutil.copytree(
            ROOT, self.folder / "origin", ignore=shutil.ignore_patterns("build*", ".git", "*.h5", "tests", "bench")
        )
        for arguments in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "all"],
        ):
            self.shell("git", "-C", "origin", *arguments)
        self.shell("git", "clone", (self.folder / "origin").as_uri(), "clone")
        self.assertIn("usage", self.shell("clone/tools/oscsweep", "--help"))
        self.shell("cmake", "--install", "clone/build", "--prefix", self.folder / "prefix")
        for name in ("clone", "origin"):
            shutil.rmtree(self.folder / name)
        self.check_main_job(self.folder / "prefix")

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
