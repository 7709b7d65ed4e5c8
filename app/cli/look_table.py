"""Looks as a table for the terminal."""

import shutil
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from app.analysis.plan import Plan
from app.analysis.result import LookResult
from app.reports.look_table import Column, look_columns
from app.reports.plan_words import plan_in_words
from app.reports.standing import standing

_UNLIMITED_WIDTH = 1000


def plain_console() -> Console:
    # A narrow terminal must not shorten a number, and an arm's name must not be read as markup.
    return Console(width=_UNLIMITED_WIDTH, markup=False, emoji=False, highlight=False)


def print_looks(plan: Plan, looks: Sequence[LookResult]) -> None:
    console = plain_console()
    console.print("CLOSED: these results are unblinded.\n", style="bold")
    for label, words in plan_in_words(plan).items():
        console.print(f"{label}: {words}")
    number, *columns = look_columns(looks)
    whole = text_table([number, *columns])
    if console.is_terminal and console.measure(whole).maximum > shutil.get_terminal_size().columns:
        z = [column.heading for column in columns].index("V") + 1
        console.print(text_table([number, *columns[:z]]), text_table([number, *columns[z:]]))
    else:
        console.print(whole)
    console.print(f"A positive z favours {plan.arms.treatment}; a negative z favours {plan.arms.control}.")
    console.print(standing(plan, looks), style="bold")
    for look in looks:
        for warning in look.warnings:
            console.print(f"Warning, look {look.number}: {warning}")


def text_table(columns: Sequence[Column]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(_on_two_lines(column.heading), justify="right" if column.is_number else "left")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*row)
    return table


def _on_two_lines(heading: str) -> str:
    spaces = [index for index, letter in enumerate(heading) if letter == " "]
    if not spaces:
        return heading
    middle = min(spaces, key=lambda index: abs(2 * index - len(heading)))
    return f"{heading[:middle]}\n{heading[middle + 1 :]}"
