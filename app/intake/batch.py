"""A file or a request's body in; checked records out, or every reason why not."""

import re

from app.analysis.plan import Plan
from app.analysis.records import Records
from app.intake.checks import Allocations, check_allocations, check_records
from app.intake.csv_format import read_csv
from app.intake.decoding import decode
from app.intake.json_format import read_json
from app.intake.problems import BadRowsError, Problem, refusal
from app.intake.table import ALLOCATION, RECORD, Layout, Table

__all__ = ["MAX_BODY_BYTES", "Allocations", "BadRowsError", "Problem", "read_allocations", "read_records"]

MAX_BODY_BYTES = 400 * 2**20
_STARTS_AS_JSON = re.compile(r"\s*[\[{]")


def read_records(body: bytes, plan: Plan) -> Records:
    """Records from CSV or a JSON list. Raises BadRowsError unless every row is sound."""
    return check_records(_read_table(body, RECORD), plan)


def read_allocations(body: bytes, plan: Plan) -> Allocations:
    """Subjects and their arms, likewise. Other columns of a CSV file are passed over."""
    return check_allocations(_read_table(body, ALLOCATION), plan)


def _read_table(body: bytes, layout: Layout) -> Table:
    if len(body) > MAX_BODY_BYTES:
        raise refusal(
            f"The data are larger than {MAX_BODY_BYTES // 2**20} MiB. Send them in several batches."
        )
    text = decode(body)
    table = read_json(text, layout) if _STARTS_AS_JSON.match(text) else read_csv(text, layout)
    if not len(table.rows):
        table.problems.raise_if_any()
        raise refusal("The data have no rows.")
    return table
