"""What was released stays. public_api.txt lists it, and a new line there is a promise."""

import inspect
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]
reference = runpy.run_path(str(ROOT / "tools" / "api_reference.py"))


def surface():
    for module, name, item in reference["public_objects"]():
        yield f"{module}.{name}{reference['signature'](item)}"
        for key, member in (reference["public_members"](item) if inspect.isclass(item) else {}).items():
            yield f"{module}.{name}.{key}{reference['signature'](member) if inspect.isfunction(member) else ''}"


def test_the_public_names_and_signatures_are_the_pinned_ones():
    assert list(surface()) == (ROOT / "tests" / "public_api.txt").read_text().splitlines()


def test_everything_public_is_documented():
    assert [name for _, name, item in reference["public_objects"]() if not item.__doc__] == []


def test_the_reference_page_is_current():
    assert reference["page"]() == reference["PAGE"].read_text(), "run `make reference`"
