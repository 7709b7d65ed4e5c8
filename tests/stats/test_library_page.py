"""docs/library.md is the promise, and the code keeps it."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

from app import stats

PAGE = Path(__file__).parents[2] / "docs" / "library.md"
TEXT = PAGE.read_text(encoding="utf-8")
# A table's row that begins with a name, and its arguments if it is called.
PROMISED = dict(re.findall(r"^\| `(\w+)(?:\((.*?)\))?` \|", TEXT, re.MULTILINE))


def test_the_page_names_all_that_is_public_and_nothing_else():
    assert sorted(PROMISED) == sorted(stats.__all__)


@pytest.mark.parametrize("name", PROMISED)
def test_each_name_has_a_docstring_and_the_pages_arguments(name):
    assert getattr(stats, name).__doc__
    parameters = inspect.signature(getattr(stats, name)).parameters.values()
    by_name = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    by_place = [each.name for each in parameters if each.name not in by_name]
    # A weight with no parameters is passed, not called, so the page does not show its risk sets.
    assert (PROMISED[name] or "sets") == ", ".join(by_place + (["*", *by_name] if by_name else []))


def test_the_examples_give_what_the_page_says():
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", TEXT, re.DOTALL))
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(examples, {}, PAGE.name, str(PAGE), 0)
    )
    assert (failed, tried) == (0, TEXT.count(">>>"))
