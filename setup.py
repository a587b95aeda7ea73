"""The setuptools fallback: `python setup.py build_ext --inplace`. Installs with pip go through meson.build."""

import platform
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CORE = Path("src/fastrank/_core")
GENERATED = Path("build/generated")
LISTING = runpy.run_path("tools/kernel_builds.py")


def extensions(module: str) -> list[Extension]:
    source = Extension(f"fastrank._core.{module}", [str(CORE / f"{module}.pyx")])
    translated = Path(cythonize(source, build_dir=str(GENERATED), quiet=True)[0].sources[0])
    found = []
    for build, flags in LISTING["builds"]("msvc" if sys.platform == "win32" else "unix", platform.machine()).items():
        # setuptools names an object file after its source, so each build needs a source of its own.
        wrapper = translated.with_name(f"{module}_{build}.c")
        if not wrapper.exists():
            wrapper.write_text(f'#define PyInit_{module} PyInit_{module}_{build}\n#include "{translated.name}"\n')
        found.append(
            Extension(
                f"fastrank._core.{module}_{build}",
                [str(wrapper)],
                include_dirs=[str(CORE)],
                depends=[str(translated), *map(str, CORE.glob("*.h"))],
                define_macros=[("Py_LIMITED_API", "0x030B0000")],
                extra_compile_args=flags,
                py_limited_api=True,
            )
        )
    return found


setup(
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"": ["py.typed", "*.pyi", "*.csv", "*.json", "*.npz"]},
    ext_modules=[extension for module in LISTING["modules"]() for extension in extensions(module)],
)
