"""A compiler for `.ci/windows` that gives the vectorised loops to clang's MSVC target.

Its arguments are a command of mingw-w64's GCC, which runs as it is for any other file. The
loops get the flags that setup.py gives MSVC, and so take the headers' branches for it.
"""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

#: Microsoft's headers are not free to fetch, and the loops need only this of them.
HEADERS = {
    "math.h": """#define INFINITY ((float)(1e300 * 1e300))
        double fabs(double), sqrt(double);
        float fabsf(float), sqrtf(float);""",
    "string.h": "#include <stddef.h>\nvoid *memcpy(void *, const void *, size_t);",
    "setjmp.h": "typedef long long jmp_buf[32];",
    "stdlib.h": "#include <stddef.h>",
    "malloc.h": "void *_aligned_malloc(size_t, size_t), _aligned_free(void *);",
}


def compile_loops(command: list[str], source: str) -> int:
    msvc = runpy.run_path("setup.py")["MSVC"]
    flags = msvc.everywhere + msvc.loops + msvc.avx2 * ("-mavx2" in command)
    flags += [each for each in command if each.startswith(("-DKM_", "-Isklearn_kmedian"))]
    # The objects will be linked with mingw-w64's runtime, which has none of MSVC's checks.
    flags += ["/GS-", "/Gs1000000", "/Zl"]
    flags += ["/WX", "-Wno-pass-failed"]  # any warning but one of a missed hint is an error
    with tempfile.TemporaryDirectory() as folder:
        for name, text in HEADERS.items():
            Path(folder, name).write_text(text + "\n")
        clang = ["clang", "--driver-mode=cl", "--target=x86_64-pc-windows-msvc", "/c"]
        output = command[command.index("-o") + 1]
        return subprocess.call([*clang, *flags, f"-I{folder}", f"/Fo{output}", "--", source])


if __name__ == "__main__":
    command = sys.argv[1:]
    source = Path(command[command.index("-c") + 1])
    is_loops = source.parent.name == "loops"
    sys.exit(compile_loops(command, str(source)) if is_loops else subprocess.call(command))
