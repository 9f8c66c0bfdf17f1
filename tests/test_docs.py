"""The documented examples run as written, each page in a new folder and process."""

import re

import pytest
from support import manual


def name(page):
    return page.relative_to(manual.ROOT).as_posix()


def case(page):
    marks = [pytest.mark.slow, *[pytest.mark.stack] * ("pymc" in page.name)]
    return pytest.param(page, id=name(page), marks=marks)


def words(text):
    """Numbers differ between processors, within Monte Carlo error."""
    return set(re.findall(r"[A-Za-z_]{3,}", text))


@pytest.mark.parametrize("page", [case(p) for p in manual.PAGES if manual.has_examples(p)])
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    for mark, output in manual.run_examples(page, tmp_path):
        assert mark["shown"], "Run `python tests/studies/manual.py` on this page."
        stale = words(mark["shown"]) - words(output)
        # A verdict on random draws can change a word or two.
        assert len(stale) <= len(words(mark["shown"])) // 10, (stale, output)


@pytest.mark.parametrize("page", manual.PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
