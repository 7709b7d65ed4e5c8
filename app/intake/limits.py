"""How much one delivery may hold."""

from app.intake.problems import refusal

MAX_BODY_BYTES = 400 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 500
MAX_CELLS = 60_000_000
MAX_DEPTH = 32
MAX_TEXT_LENGTH = 200


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise refusal(
            f"There are more than {MAX_COLUMNS} columns. Leave out those that the trial does not need."
        )
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise refusal(
            f"There are more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Send them in several batches."
        )
