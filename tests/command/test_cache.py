"""Whatever is wrong with the compiler or the cache, the run is right."""
import random

from support.product import ProductTest, fixed, load, van_der_pol

CONTENT = van_der_pol(method=fixed(6, 2, 0.1))


class CacheTest(ProductTest):
    def setUp(self):
        super().setUp()
        self.right = self.solve(CONTENT, env={"OSCSWEEP_KERNEL": "interpreted"})
        self.cache = self.folder / "deep/cache"
        self.environment.update(OSCSWEEP_CACHE=str(self.cache), OSCSWEEP_KERNEL="compiled")

    def check(self, said, **environment):
        self.assert_same_bits(self.solve(CONTENT, env=environment), self.right)
        self.assertRegex(self.stderr, said)

    def test_a_private_cache_serves_other_values_too(self):
        self.check("kernels compiled,")
        self.assertEqual(self.cache.stat().st_mode & 0o777, 0o700)
        self.check(r"compiled \(cached\)")
        self.solve(CONTENT, "--set", "omega=12345")
        self.assertIn("(cached)", self.stderr)

    def test_a_missing_or_failing_compiler(self):
        for name, script in (
            ("fails", "echo out of order >&2; exit 1"),
            ("silent", "exit 0"),
            ("garbles", 'for last; do :; done; echo junk > "$last"'),
        ):
            self.write(f"#!/bin/sh\n{script}\n", name)
            (self.folder / name).chmod(0o755)
            self.check("(?s)warning: .*compiler.*kernels interpreted", OSCSWEEP_CC=str(self.folder / name))
        self.check("(?s)was not found.*kernels interpreted", OSCSWEEP_CC="absent-cc")
        self.check("no C compiler was found", PATH="/absent", CC="")

    def test_a_cache_that_cannot_be_used(self):
        self.write("a file", "in the way")
        self.check("kernels compiled,", OSCSWEEP_CACHE=str(self.folder / "in the way/cache"))
        self.check("kernels interpreted", OSCSWEEP_CACHE=str(self.folder / "in the way/cache"), TMPDIR="/absent")
        self.cache.mkdir(parents=True)
        self.cache.chmod(0o777)
        self.check("kernels compiled,")
        self.assertEqual(list(self.cache.iterdir()), [])

    def test_damaged_entries_are_made_again(self):
        self.check("kernels compiled,")
        entries = sorted(self.cache.iterdir())
        another = entries[0].read_bytes()
        for damage in (
            lambda whole: whole[:3000],
            lambda whole: b"",
            lambda whole: whole[:4096] + random.randbytes(64) + whole[4160:],
            lambda whole: another,
        ):
            for entry in entries:
                entry.write_bytes(damage(entry.read_bytes()))
            self.check("kernels compiled,")
        self.check("cached")

    def test_many_processes_fill_one_cache(self):
        processes = [self.start("run", "case.yaml", "-o", f"{i}.h5") for i in range(8)]
        for i, process in enumerate(processes):
            self.assertIn("kernels compiled", process.communicate()[1])
            self.assert_same_bits(load(self.folder / f"{i}.h5"), self.right)
        self.assertEqual({entry.suffix for entry in self.cache.iterdir()}, {".so"})
