"""Newer compilers and libraries, as mocks that lack what those have dropped."""
import platform
import re
import subprocess
import unittest
from pathlib import Path

from support.product import ROOT, ProductTest, config, span

# Clang 22 has generic built-ins in place of those of AVX2, and this mock of AVX-512's too.
# It changes words in the kernel's source.
NEWER_COMPILER = r"""#!/bin/sh
for word; do
    case $word in *.c)
        sed -i -E 's/__builtin_ia32_(vfmaddpd|sqrtpd)/dropped_\1/g
                   s/__has_builtin\(__builtin_elementwise_(fma|sqrt)\)/1/g
                   s/__builtin_elementwise_/generic_/g' "$word"
    esac
done
exec cc -include "$(dirname "$0")/generic.h" -Werror=implicit-function-declaration "$@"
"""
GENERIC_BUILT_INS = """
#define EACH(a, value) ({ __typeof__(a) r; for (int i = 0; i < sizeof r / sizeof r[0]; i++) r[i] = value; r; })
#define generic_fma(a, b, c) EACH(a, __builtin_fma(a[i], b[i], c[i]))
#define generic_sqrt(a) EACH(a, __builtin_sqrt(a[i]))
"""


def output_of(*command):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE).stdout


@unittest.skipUnless(platform.machine() == "x86_64", "these are names of x86-64")
class ToolchainTest(ProductTest):
    def test_a_compiler_with_generic_built_ins_compiles_kernels(self):
        self.write(GENERIC_BUILT_INS, "generic.h")
        compiler = self.folder / self.write(NEWER_COMPILER, "newer-cc")
        compiler.chmod(0o755)
        case = config({"x'": "-k*sqrt(1 + x^2)*x + v"}, {"x": 1}, 30, parameters={"k": span(1, 2, 9)}, method="direct")
        compiled = {"OSCSWEEP_KERNEL": "compiled", "OSCSWEEP_CC": compiler, "OSCSWEEP_CACHE": self.folder / "cache"}
        for cap in ({}, {"OSCSWEEP_ISA": "avx2"}, {"OSCSWEEP_ISA": "baseline"}):
            interpreted = self.solve(case, env={**cap, "OSCSWEEP_KERNEL": "interpreted"})
            self.assert_same_bits(self.solve(case, env={**cap, **compiled}), interpreted)
            self.assertIn("kernels compiled", self.stderr)

    def functions_called(self, header):
        """SLEEF's, by the vector code when it is configured and built with this header."""
        self.write(header, "sleef.h")
        build, sets = self.folder / "build", ("avx2", "avx512")
        flags = f"-DCMAKE_C_FLAGS=-isystem '{self.folder}'"
        output_of("cmake", "-S", ROOT, "-B", build, "-G", "Unix Makefiles", flags)
        objects = [f"src/CMakeFiles/osw_{name}.dir/kernel/isa_lanes.c.o" for name in sets]
        for name, path in zip(sets, objects):
            output_of("make", "-C", build, "-f", f"src/CMakeFiles/osw_{name}.dir/build.make", path)
        return set(re.findall(r"Sleef_\w+", output_of("nm", "-u", *(build / path for path in objects))))

    def test_the_deterministic_functions_of_sleef_are_found_by_either_name(self):
        found = re.search(r"\S+/sleef\.h", output_of("cc", "-M", "-include", "sleef.h", "-xc", "/dev/null"))
        installed = Path(found[0]).read_text()
        if "Sleef_finz_" not in installed:
            self.skipTest("the build itself uses the plain names")
        called = self.functions_called(installed)
        self.assertIn("Sleef_finz_sind4_u35avx2", called)
        self.assertTrue(all(name.startswith("Sleef_finz_") for name in called))
        newer = re.sub(r"(#define SLEEF_VERSION_MAJOR) \d+", r"\1 4", re.sub(r".*Sleef_[cf]inz_.*", "", installed))
        self.assertEqual(self.functions_called(newer), {name.replace("finz_", "") for name in called})
