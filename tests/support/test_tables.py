import html.parser

import numpy as np
import pytest

import fastrank as fr

NAMES = ["<script>alert(1)</script>", r"\input{x} & 5% $a_b$ #^~", "[a]\n*"]


@pytest.fixture
def estimate(rng):
    return fr.regression(dict(zip(NAMES, rng.standard_normal((3, 300)), strict=True)), rng.standard_normal(300))


def test_names_stay_text_in_html(estimate):
    tags, text, parser = set(), [], html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), text.append
    parser.feed(estimate._repr_html_())
    assert tags <= {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    assert set(NAMES) <= set(text)


def test_names_stay_text_in_latex(estimate):
    source = estimate.to_latex()
    assert r"\textbackslash{}input\{x\} \& 5\% \$a\_b\$ \#\textasciicircum{}\textasciitilde{} & x0" in source
    assert "\n{[}a] {*} & x0" in source


def test_a_long_batch_prints_short_and_converts_whole(rng):
    result = fr.rank_test(fr.MatrixEstimate(rng.standard_normal((50, 4, 2, 2)), np.eye(4)), 0)
    assert len(repr(result).splitlines()) < 25
    frame = result.to_frame()
    assert len(frame) == 200
    assert frame.set_index(["member_0", "member_1"]).loc[(17, 3), "pvalue"] == result.pvalue[17, 3]
