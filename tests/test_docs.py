"""Whatever the manual and the code point to exists."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
SOURCES = {".py", ".html", ".typ", ".js", ".R", ".md", ".sh"}


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def links(page):
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in found if "://" not in link]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_named_files_exist(page):
    assert [link for link in links(page) if not resolves(link, page)] == []
    named = re.findall(r"`((?:app|benchmarks|scripts|tests)/[\w./-]+)`", prose(page))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_index_has_every_page_and_every_picture_is_shown():
    index = DOCS / "README.md"
    assert {page.name for page in DOCS.glob("*.md")} - set(links(index)) == {index.name}
    shown = {Path(link).name for page in PAGES for link in links(page)}
    assert {picture.name for picture in DOCS.glob("*.png")} <= shown


def test_the_pages_that_the_code_names_exist():
    folders = [ROOT / name for name in ("app", "benchmarks", "scripts")]
    files = [path for folder in folders for path in folder.rglob("*") if path.suffix in SOURCES]
    files += [ROOT / name for name in ("Makefile", "Dockerfile", "docker-compose.yml")]
    named = {
        link
        for path in files
        for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", path.read_text(encoding="utf-8"))
    }
    assert named
    assert [link for link in named if not resolves(link, PAGES[0])] == []
