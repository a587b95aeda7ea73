import subprocess
import sys

import pytest


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_importing_loads_no_package_but_numpy():
    code = "import sys, numpy; before = {*sys.modules}; import fastrank; print(*{*sys.modules} - before)"
    loaded = {name.partition(".")[0] for name in run(code).stdout.split()}
    assert {name for name in loaded - sys.stdlib_module_names if "cython" not in name} - {"numpy"} == {"fastrank"}
    assert not loaded & {"concurrent", "multiprocessing", "logging"}


@pytest.mark.parametrize(("module", "package"), [("jit", "numba"), ("plots", "matplotlib")])
def test_a_missing_extra_is_named(module, package):
    code = f"import sys; sys.modules[{package!r}] = None; import fastrank.{module}"
    assert f"pip install {package}" in run(code).stderr
