"""Build the Cython kernels, with OpenMP where the compiler has it."""

import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("src/sklearn_kmedian/_kernels")
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }\n"


class BuildKernels(build_ext):
    """Choose the flags once the compiler is known."""

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            compile_flags, link_flags = ["/O2"], []
            openmp_options = [(["/openmp"], [])]
        else:
            # Without errno and traps, roots and choices vectorise. No result changes.
            compile_flags = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
            link_flags = []
            openmp_options = [
                (["-fopenmp"], ["-fopenmp"]),
                (["-Xpreprocessor", "-fopenmp"], ["-lomp"]),  # Apple's clang
            ]
        if os.environ.get("SKLEARN_KMEDIAN_NO_OPENMP") == "1":
            openmp_options = []
        for openmp_compile, openmp_link in openmp_options:
            if self._builds_probe(openmp_compile, openmp_link):
                compile_flags += openmp_compile
                link_flags += openmp_link
                break
        else:
            self.warn("building without OpenMP: the kernels will use one thread")
        for extension in self.extensions:
            extension.extra_compile_args = compile_flags
            extension.extra_link_args = link_flags
        super().build_extensions()

    def _builds_probe(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile(
                    [str(source)], output_dir=folder, extra_postargs=compile_flags
                )
                self.compiler.link_executable(
                    objects, "probe", output_dir=folder, extra_postargs=link_flags
                )
            except (CompileError, LinkError):
                return False
        return True


setup(
    cmdclass={"build_ext": BuildKernels},
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [
            Extension(
                f"sklearn_kmedian._kernels.{source.stem}",
                [source.as_posix()],
                include_dirs=[KERNELS.as_posix()],
                depends=[header.as_posix() for header in KERNELS.glob("*.h")],
            )
            for source in sorted(KERNELS.glob("*.pyx"))
        ],
        include_path=["src"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
        },
    ),
)
