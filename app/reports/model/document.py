"""A report as plain data, so that page, PDF, CSV and terminal hold the same. Text is never markup."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar, Generic, Literal, TypeVar

from app.reports.model.figure import Figure

# About twenty pages of tables.
LONG_REPORT_CELLS = 8000


@dataclass(frozen=True)
class Text:
    """`written` is a person's own text, whose line breaks are kept."""

    text: str
    style: Literal["body", "lead", "note", "warning", "heading", "written"] = "body"


@dataclass(frozen=True)
class Chart:
    """On a page the reader can switch to the `other_views`; paper has the first only."""

    figure: Figure
    size: Literal["", "small", "short", "tall", "taller", "forest", "strip"] = ""
    view: str = ""
    other_views: Sequence[tuple[str, Figure]] = ()


@dataclass(frozen=True)
class Column:
    """Code picks a column by its `key`, so that a heading can be reworded."""

    heading: str
    cells: list[str]
    is_number: bool = True
    key: str = ""
    # What each row is sorted by, for cells such as dates. Otherwise it is their first number, or their text.
    order: Sequence[float] = ()
    # A wide table is never split between this column and the one before.
    beside_previous: bool = False


@dataclass(frozen=True)
class Table:
    """`name` is its CSV file's, and is unique in the report."""

    name: str
    title: str
    columns: Sequence[Column]
    # Where each row's first cell leads, from the report's own address; empty for nowhere.
    links: Sequence[str] = ()
    # Rows that head a group of others.
    headings: Sequence[int] = ()
    # On a page the reader can search its rows and sort them. Each row must stand alone, under no heading.
    searchable: bool = False
    # The rows that paper prints in place; the others go to the appendix. None prints them all.
    body_rows: Sequence[int] | None = None
    # Above 0, paper splits a wide table, and repeats this many columns in each part.
    repeated_columns: int = 0
    # The columns from this one on are shown beneath the others, with the first again. The CSV is whole.
    split_at: int | None = None

    @property
    def pieces(self) -> list[Sequence[Column]]:
        rest = self.columns[self.split_at :] if self.split_at else ()
        return [self.columns[: self.split_at], [self.columns[0], *rest]] if rest else [self.columns]

    def with_rows(self, rows: Sequence[int]) -> "Table":
        columns = [
            replace(
                column,
                cells=[column.cells[row] for row in rows],
                order=column.order and [column.order[row] for row in rows],
            )
            for column in self.columns
        ]
        headings = set(self.headings)
        return replace(
            self,
            columns=columns,
            links=self.links and [self.links[row] for row in rows],
            headings=[place for place, row in enumerate(rows) if row in headings],
            body_rows=None,
        )


@dataclass(frozen=True)
class Step:
    """A box of a flow diagram. `before` says who left or joined on the way to it."""

    text: str
    before: Sequence[str] = ()


@dataclass(frozen=True)
class Branch:
    """`arm` is a position among the plan's arms, which gives the branch its colour."""

    arm: int
    steps: Sequence[Step]


@dataclass(frozen=True)
class Flow:
    """A flow diagram: one box at the top, and under it branches with the same number of steps."""

    title: str
    top: str
    branches: Sequence[Branch]


@dataclass(frozen=True)
class Fact:
    """A value and what it means; or no value, and why."""

    label: str
    value: str | None
    explanation: str = ""


@dataclass(frozen=True)
class Facts:
    facts: Sequence[Fact]
    stressed: bool = False

    @classmethod
    def of(cls, pairs: Mapping[str, str]) -> "Facts":
        return cls([Fact(*pair) for pair in pairs.items()])


@dataclass(frozen=True)
class More:
    """Folded away on a page, and printed on paper: in place, or in the appendix."""

    title: str
    blocks: Sequence["Block"]
    in_appendix: bool = False
    # Paper prints it after all else, as befits a long table of sites.
    at_the_end: bool = False


Block = Text | Chart | Table | Facts | Flow | More

# In the order of a report. What is merely "body" follows the summary, and belongs to no further part.
Place = Literal["summary", "body", "efficacy", "safety", "conduct", "exploratory"]


@dataclass(frozen=True)
class Section:
    """One with no title stands outside any card. Neighbours that are `half` share a row on a page."""

    title: str
    blocks: Sequence[Block]
    tag: str = ""
    half: bool = False
    # Its anchor on a page. A report gives it the key of its `ReportSection`.
    key: str = ""
    place: Place = "body"
    # Its HTML for each place where it stands, so that a section that is cached is also rendered only once.
    rendered: dict[object, str] = field(default_factory=dict, init=False, compare=False, repr=False)

    @cached_property
    def cells(self) -> int:
        return sum(len(column.cells) for table in _tables(self.blocks) for column in table.columns)


@dataclass(frozen=True)
class Document:
    """`summary` begins on page one of the PDF. `occasion` names the look and its cut-off."""

    title: str
    closed: bool
    occasion: str
    summary: Sequence[Section]
    body: Sequence[Section]
    rehearsal: bool = False

    @property
    def parts(self) -> dict[Place, list[Section]]:
        """The body's sections by their place, in order."""
        return {place: list(sections) for place, sections in groupby(self.body, lambda each: each.place)}

    @property
    def is_long(self) -> bool:
        return sum(section.cells for section in (*self.summary, *self.body)) > LONG_REPORT_CELLS

    def table(self, name: str) -> Table | None:
        blocks = (block for section in (*self.summary, *self.body) for block in section.blocks)
        return next((table for table in _tables(blocks) if table.name == name), None)


class SectionContext:
    """What a section is built from. Open and closed contexts are separate types."""

    closed: ClassVar[bool]

    @property
    def content(self) -> Hashable | None:
        """Stands for all that the context holds, so that its sections can be kept. None builds them anew."""
        return None

    def take_turn(self) -> None:
        """Wait for other heavy work, if building its sections is such work."""

    def marked(self, section: Section) -> Section:
        """Where a report has several contexts of one type, each tells its own sections apart."""
        return section


Given = TypeVar("Given", bound=SectionContext)


@dataclass(frozen=True, eq=False)
class ReportSection(Generic[Given]):
    """A section that a report may have. `build` gives None where it has nothing to say.

    The type of its `context` says whether it is open or closed, and whether it is for the trial or for a
    hypothesis. A report that has no context of that type goes without the section.
    """

    key: str
    context: type[Given]
    build: Callable[[Given], Section | None]
    place: Place = "body"


def notes(texts: Iterable[str]) -> list[Text]:
    return [Text(text, "note") for text in texts]


def with_suffix(blocks: Sequence[Block], suffix: str, of: str) -> list[Block]:
    """Each table's name gains the `suffix`, and its title says what it is `of`."""
    return [
        replace(block, name=block.name + suffix, title=f"{block.title}: {of}")
        if isinstance(block, Table)
        else replace(block, blocks=with_suffix(block.blocks, suffix, of))
        if isinstance(block, More)
        else block
        for block in blocks
    ]


def reworded(part: Any, reword: Callable[[str], str]) -> Any:
    """A copy of a report, or of any part of one, with each of its texts reworded."""
    if type(part) is str:
        return reword(part)
    if type(part) in (list, tuple):
        return type(part)(reworded(each, reword) for each in part)
    if type(part) is dict:
        return {reworded(key, reword): reworded(each, reword) for key, each in part.items()}
    if is_dataclass(part) and not isinstance(part, type):
        changes = {
            each.name: reworded(getattr(part, each.name), reword) for each in fields(part) if each.init
        }
        return replace(part, **changes)
    return part


def _tables(blocks: Iterable[Block]) -> Iterator[Table]:
    for block in blocks:
        if isinstance(block, Table):
            yield block
        elif isinstance(block, More):
            yield from _tables(block.blocks)
