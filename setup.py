"""Build the Cython kernels, with OpenMP and AVX2 where the compiler has them."""

import gc
import hashlib
import multiprocessing
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import NamedTuple

import Cython
from Cython.Build import cythonize
from Cython.Compiler import Options
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("sklearn_kmedian/_kernels")
#: Holds Cython's support for typed arrays, which every kernel would otherwise repeat.
SHARED = "sklearn_kmedian._kernels._shared"
#: Headers that are compiled by themselves, as `common/simd.h` explains; the longest first.
LOOPS = [
    "distances/elastic.h",
    "common/code_loops.h",
    "common/blocks.h",
    "bounds/volume.h",
    "quantized/products.h",
    "search/ratios.h",
    "distances/overlaps.h",
    "common/processor.h",
]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "freethreading_compatible": True,
    # The kernels are private, and do their work in loops. Leaving out what serves pickling,
    # introspection or calls back into Python shortens the build.
    "auto_pickle": False,
    "binding": False,
    "autotestdict": False,
    "optimize.unpack_method_calls": False,
}
# Workers that are spawned, not forked, would start the build again.
N_TRANSLATORS = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0
OPENMP_PROBE = "#include <omp.h>\nint probe(void) { return omp_get_max_threads(); }\n"
X86_PROBE = """#if defined(__x86_64__) || defined(_M_X64)
int probe(void) { return 0; }
#else
#error this processor has no AVX2
#endif
"""


class Flags(NamedTuple):
    everywhere: list[str]
    loops: list[str]
    avx2: list[str]
    hasty: list[str]
    #: Ways to get OpenMP, as flags for compiling and for linking.
    openmp: list[tuple[list[str], list[str]]]


# C11 brings the standard preprocessor, which the loops' macros need.
MSVC = Flags(["/O2"], ["/std:c11"], ["/arch:AVX2"], [], [(["/openmp"], [])])
GCC_OR_CLANG = Flags(
    # Without errno and traps, roots and choices vectorise. No result changes.
    ["-O3", "-g0", "-pipe", "-fno-math-errno", "-fno-trapping-math"],
    ["-fvisibility=hidden"],
    ["-mavx2", "-mfma", "-mbmi", "-mpopcnt"],
    ["-O1"],
    [(["-fopenmp"], ["-fopenmp"]), (["-Xpreprocessor", "-fopenmp"], ["-lomp"])],  # Apple's
)


class BuildKernels(build_ext):
    """Choose the flags once the compiler is known, and build only what has changed."""

    def run(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        if self.editable_mode:  # pip would give each such build an empty folder
            self.build_lib, self.build_temp = "build/editable/lib", "build/editable/temp"
        super().run()

    @property
    def _flags(self) -> Flags:
        return MSVC if self.compiler.compiler_type == "msvc" else GCC_OR_CLANG

    def build_extensions(self) -> None:
        openmp, link_flags = self._find_openmp()
        has_avx2 = self._builds_probe(X86_PROBE, self._flags.avx2, [])
        compile_flags = self._flags.everywhere + ["-DKM_WITH_AVX2"] * has_avx2
        # Go by content: pip brings a fresh Cython each time, so all dates look new.
        tools = [Cython.__version__, compile_flags, openmp, link_flags]
        tools += [getattr(self.compiler, name, None) for name in ("compiler_so", "linker_so")]
        common = [
            Path(__file__),
            *sorted(KERNELS.rglob("*.h")),
            *sorted(KERNELS.rglob("*.pxd")),
        ]
        self._common = repr(tools).encode() + b"".join(map(Path.read_bytes, common))
        stale = [each for each in self.extensions if self.force or not self._is_current(each)]
        digests = {each.name: self._digest(each) for each in stale}
        if not stale:
            return
        # Typed arrays are copied by value, and room for fewer axes makes for far less code.
        Options.buffer_max_dims = 4
        gc.set_threshold(500_000)  # Cython would spend half its time looking for cycles
        translated = cythonize(
            stale,
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            force=True,
            nthreads=N_TRANSLATORS,
        )
        sources = {each.name: each.sources for each in translated}
        loops = self._build_loops(compile_flags, has_avx2)
        for each in stale:
            each.sources, each.extra_objects = sources[each.name], [loops]
            each.extra_compile_args, each.extra_link_args = compile_flags + openmp, link_flags
            if each.name == SHARED:  # the longest to compile, though it has no hot loop
                each.extra_compile_args += self._flags.hasty
        everything, self.extensions, self.force = self.extensions, stale, True
        super().build_extensions()
        self.extensions = everything
        for each in stale:
            self._stamp(each).write_text(digests[each.name])

    def _build_loops(self, flags: list[str], has_avx2: bool) -> str:
        """Compile each version of the vectorised loops, and return the library of them."""
        folder = Path(self.build_temp, "loops")
        folder.mkdir(parents=True, exist_ok=True)

        def compile_version(header: str, is_avx2: int) -> str:
            source = folder / f"{Path(header).stem}_{is_avx2}.c"
            source.write_text(f'#define KM_VERSION_AVX2 {is_avx2}\n#include "{header}"\n')
            own_flags = flags + self._flags.loops + self._flags.avx2 * is_avx2
            return self.compiler.compile(
                [str(source)], str(folder), None, [str(KERNELS)], extra_postargs=own_flags
            )[0]

        with ThreadPoolExecutor(self.parallel) as pool:
            versions = product(LOOPS, range(1 + has_avx2))
            objects = list(pool.map(lambda each: compile_version(*each), versions))
        library = self.compiler.library_filename("loops", output_dir=str(folder))
        Path(library).unlink(missing_ok=True)  # an archive would keep its old members
        self.compiler.create_static_lib(objects, "loops", str(folder))
        return library

    def _digest(self, extension: Extension) -> str:
        own = b"" if extension.name == SHARED else Path(extension.sources[0]).read_bytes()
        return hashlib.sha256(self._common + own).hexdigest()

    def _stamp(self, extension: Extension) -> Path:
        return Path(self.build_temp, f"{extension.name}.sha256")

    def _is_current(self, extension: Extension) -> bool:
        stamp, module = self._stamp(extension), Path(self.get_ext_fullpath(extension.name))
        return (
            module.exists() and stamp.exists() and stamp.read_text() == self._digest(extension)
        )

    def _find_openmp(self) -> tuple[list[str], list[str]]:
        if os.environ.get("SKLEARN_KMEDIAN_NO_OPENMP") != "1":
            for flags in self._flags.openmp:
                if self._builds_probe(OPENMP_PROBE, *flags):
                    return flags
        self.warn("building without OpenMP: the kernels will use one thread")
        return [], []

    def _builds_probe(self, code: str, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(code)
            try:
                objects = self.compiler.compile(
                    [str(source)], output_dir=folder, extra_postargs=compile_flags
                )
                # It is linked as the kernels are, since a program's link would ignore LDFLAGS.
                self.compiler.link_shared_object(
                    objects, "probe.so", output_dir=folder, extra_postargs=link_flags
                )
            except (CompileError, LinkError):
                return False
        return True


def kernel(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    return Extension(name, [source.as_posix()], include_dirs=[KERNELS.as_posix()])


if __name__ == "__main__":
    # The longest go first, so that no core waits for one at the end.
    sources = sorted(KERNELS.rglob("*.pyx"), key=lambda path: -path.stat().st_size)
    setup(
        cmdclass={"build_ext": BuildKernels},
        ext_modules=[kernel(each) for each in [KERNELS / "_shared.c", *sources]],
    )
