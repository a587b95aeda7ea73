"""The one list of kernel modules and SIMD builds, read by meson.build and by setup.py.

Cython translates each `_core/*.pyx` once. The C compiler then builds it once for each instruction set, as the
extension `fastrank._core.<module>_<build>`.

    python kernel_builds.py modules
    python kernel_builds.py builds COMPILER MACHINE     # a line for each build: its name, then its flags
"""

import os
import sys
from pathlib import Path

CORE = Path(__file__).parent.parent / "src" / "fastrank" / "_core"

GNU_FLAGS = [
    "-O3",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-tree-vectorize",  # The lanes are explicit, and loops of four steps only lose by a vector prologue.
    "-Wno-psabi",
    "-Wno-unused-function",
    "-DCYTHON_INLINE=__attribute__((always_inline))inline",  # `cdef inline` must specialise on constant sizes.
]
AVX2 = ["-mavx2", "-mfma"]
VECTOR_BUILDS = {
    "x86_64": {
        "avx2": ["-DLANES=4", *AVX2],
        "avx512": ["-DLANES=8", *AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl"],
    },
    "aarch64": {"neon": ["-DLANES=2"]},
}
# The eight-lane kernels in AVX2 instructions, to test them on a CPU without AVX-512.
ON_REQUEST = {"emulated512": ["-DLANES=8", *AVX2]}


def modules() -> list[str]:
    return sorted(path.stem for path in CORE.glob("*.pyx"))


def builds(compiler: str, machine: str) -> dict[str, list[str]]:
    """Compiler flags by build. FASTRANK_BUILDS=a,b names the builds wanted beside the one-lane build."""
    if compiler not in ("gcc", "clang", "unix"):
        return {"scalar": ["-DLANES=1"]}
    vector = VECTOR_BUILDS.get({"amd64": "x86_64", "arm64": "aarch64"}.get(machine.lower(), machine), {})
    if wanted := os.environ.get("FASTRANK_BUILDS"):
        vector = {name: (vector | ON_REQUEST)[name] for name in wanted.split(",") if name != "scalar"}
    return {name: [*GNU_FLAGS, *flags] for name, flags in {"scalar": ["-DLANES=1"], **vector}.items()}


if __name__ == "__main__":
    if sys.argv[1] == "modules":
        print(*modules())
    else:
        for build, options in builds(*sys.argv[2:]).items():
            print(build, *options)
