"""What is installed, and which kernels run."""

import platform

from fastrank import _core

VERSION = "1.0.0"


def show_config() -> None:
    """Print the versions in use and the SIMD build of the kernels.

    The widest build that the CPU and the operating system support is chosen at import. Set the environment variable
    ``FASTRANK_SIMD`` to ``scalar``, ``avx2`` or ``avx512`` to override it.
    """
    from importlib.metadata import version

    build = _core.current_build()
    lanes = _core.LANES[build]
    print(f"fastrank {VERSION} on Python {platform.python_version()}, {platform.system()} {platform.machine()}")
    print(f"SIMD build in use: {build} ({lanes} {'lane' if lanes == 1 else 'lanes'})")
    if others := [other for other in _core.available_builds() if other != build]:
        print(f"Also runs here: {', '.join(others)}")
    print(", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy")))
