import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from abforecast.core.text import markdown_text

PIECES = ["@me", "#12", "GH-3", "a/b#1", "www.x.org", "http://x.org", ":tada:", *"`\\*_|<>&[]()!.: a"]


def tokens(text):
    return MarkdownIt("js-default").parseInline(markdown_text(text))[0].children


def test_a_mention_and_a_reference_become_code():
    assert markdown_text("@someone #12 at 10:00.") == "`@someone` `#12` at 10:00."


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join))
def test_text_is_shown_as_it_is_and_nothing_outside_code_would_be_linked(text):
    found = tokens(text)
    assert {token.type for token in found} <= {"text", "code_inline"}
    assert "".join(token.content for token in found) == text
    plain = [token.content for token in found if token.type == "text"]
    assert not any(re.search(r"@\w|#\d|GH-\d|http://\w|www\.\w", piece) for piece in plain)
