"""Delimited text with a header."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from app.analysis.records import name_key
from app.intake.cells import text_problem
from app.intake.problems import Problems, quoted, refusal
from app.intake.table import MAX_CELLS, MAX_ROWS, Layout, Table, size_problem

_SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([,;\t|])"?(?=[\r\n])', re.IGNORECASE)
_FIRST_LINE = re.compile(r'[^\s,;|"][^\r\n]{0,100000}')


def read_csv(text: str, layout: Layout) -> Table:
    if hint := _EXCEL_HINT.match(text):
        separator, text = hint[1], text[hint.end() :]
    else:
        separator = _separator(text, layout)
    lines = _lines(text, separator)
    header_line, header = next(lines, (1, []))
    if not header:
        raise refusal("The file is empty.")
    width = len(header)
    if why := size_problem(0, width):
        raise refusal(why)
    problems = Problems("line")
    names = _column_names(header, header_line, layout, problems)
    problems.raise_if_any()

    # One flat list in which equal cells are one object: that saves memory, and time in every later pass.
    cells: list[str] = []
    distinct: dict[str, str] = {}
    rows: list[int] = []
    named_width = max(index for index, name in enumerate(names) if name) + 1
    most_rows = min(MAX_ROWS, MAX_CELLS // width)
    for count, (line, row) in enumerate(lines, 1):
        if count > most_rows and (why := size_problem(count, width)):
            raise refusal(why)
        if named_width <= len(row) < width:
            row += [""] * (width - len(row))
        if len(row) == width:
            rows.append(line)
            cells += map(distinct.setdefault, row, row)
        else:
            problems.add(line, None, f"has {len(row)} cells, and the header has {width}")

    fields, covariates = {}, {}
    for index, name in enumerate(names):
        column = cells[index::width]
        if name in layout.fields:
            fields[name] = column
        elif name and layout.has_covariates:
            covariates[name] = column
        elif not name and "".join(column).strip():
            problems.add(header_line, None, f"column {index + 1} has values but no name")
    return Table(np.array(rows, dtype=np.int64), fields, covariates, problems)


def _separator(text: str, layout: Layout) -> str:
    """The one under which the header names the most fields."""
    header = found[0] if (found := _FIRST_LINE.search(text)) else ""
    wanted = {name_key(field) for field in layout.fields}

    def merit(separator: str) -> tuple[int, int]:
        names = header.replace('"', "").split(separator)
        return len(wanted.intersection(map(name_key, names))), len(names)

    return max(_SEPARATORS, key=merit)


def _lines(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the line that it starts on."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            why = "a cell is far too long, or a quotation mark is never closed"
        elif "end of data" in str(error):
            why = "a quotation mark is never closed"
        else:
            why = "a quotation mark is never closed, or text follows the closing one"
        raise refusal(why, line=line) from None


def _column_names(header: list[str], line: int, layout: Layout, problems: Problems) -> list[str]:
    names = [layout.field_named(heading) or heading.strip() for heading in header]
    seen = set()
    for name in filter(None, names):
        if name not in layout.fields and not layout.has_covariates:
            continue
        if why := text_problem(name):
            problems.add(line, None, f"the column name {why}")
        elif name_key(name) in seen:
            problems.add(line, name, "the header has this column twice")
        seen.add(name_key(name))
    missing = [field for field in layout.required if field not in names]
    if len(missing) == len(layout.required):
        expected = ", ".join(layout.required)
        begins = quoted(", ".join(header))
        problems.add(line, None, f"the first line must be a header with {expected}; it is {begins}")
    else:
        for field in missing:
            problems.add(line, field, "the header has no such column")
    return names
