"""The conventions of the cut, by hand."""

import pytest

from app.stats import cut


def test_the_cut_off_day_counts_and_nobody_is_followed_past_last_contact():
    rows = [
        ("2020-01-01", "2020-01-10", 1),  # an event on the cut-off
        ("2020-01-01", "2020-01-11", 1),  # an event the day after
        ("2020-01-01", "2020-01-04", 0),  # last seen before the cut-off
        ("2020-01-10", "2020-01-10", 1),  # entry and event on the cut-off
        ("2020-01-11", "2020-01-12", 1),  # not yet entered
    ]
    known = cut(*zip(*rows, strict=True), "2020-01-10")
    assert known.entered.tolist() == [True, True, True, True, False]
    assert known.time.tolist() == [9, 9, 3, 0]
    assert known.event.tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    ("entry", "end", "months"),
    [
        ("1960-06-01", "1967-06-01", 84),
        ("1969-12-15", "1970-01-14", 0),
        ("1969-12-15", "1970-01-15", 1),
        ("2020-01-31", "2020-02-29", 0),
        ("2020-01-31", "2020-03-01", 1),
    ],
)
def test_months_are_completed_calendar_months(entry, end, months):
    assert cut([entry], [end], [0], "2030-01-01", "months").time.tolist() == [months]


@pytest.mark.parametrize("end", ["2019-12-31", "NaT"])
def test_an_impossible_end_is_refused(end):
    with pytest.raises(ValueError, match="end date"):
        cut(["2020-01-01"], [end], [0], "2021-01-01")
