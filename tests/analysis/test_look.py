"""The rules of a look: clocks, finality, looks that are passed over, and refusals."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from app.analysis.charter import analyze, compute_look
from app.analysis.look import ReleasedResult
from app.data.records import texts
from app.errors import ConflictError, InvalidInputError
from tests.builders import (
    SPENDING,
    case,
    make_plan,
    make_records,
    on_day,
    simulated_columns,
    simulated_records,
)

RECORDS = simulated_records(1)
EXIT = {"method": "exit_probabilities", "alphas": [0.01, 0.015, 0.025]}
ALL_OVER = 5000


def looks_at(plan, *days, records=RECORDS, final=False):
    return analyze(plan, records, [on_day(day) for day in days], final=final)


@pytest.mark.parametrize("reference", case("reference-values")["awkward_looks"]["cases"])
def test_awkward_looks_from_records_agree_with_rpact(reference):
    records = make_records([0] * 500, range(1, 501), [1] * 500, ["T", "C"] * 250)
    rule = {**SPENDING, "sides": 1, "alpha": reference["alpha"], "max_events": reference["max_events"]}
    plan = make_plan({**rule, "correlation": "events"})
    looks = looks_at(plan, *reference["events"], records=records, final=reference["final"])
    assert [look.upper for look in looks] == pytest.approx(reference["upper"], abs=2e-4)


def test_the_calendar_clock_spends_by_date_and_correlates_by_variance():
    rule = {"method": "spending", "family": "power", "parameter": 1, "alpha": 0.05}
    plan = make_plan({**rule, "start_date": on_day(100), "end_date": on_day(500)})
    before_start, quarter, end = looks_at(plan, 90, 200, 500)
    assert before_start.z is not None and before_start.upper is None and before_start.alpha_spent == 0
    assert (quarter.information_fraction, quarter.alpha_spent) == pytest.approx((0.25, 0.0125))
    assert quarter.upper == pytest.approx(norm.isf(0.00625))
    assert end.final and end.alpha_spent == 0.05
    assert end.correlations == [None, pytest.approx(math.sqrt(quarter.variance / end.variance))]


@pytest.mark.parametrize("rule", [SPENDING, EXIT])
def test_a_look_with_no_variance_is_passed_over(rule):
    empty, second = looks_at(make_plan(rule), -1, 300)
    assert (empty.patients, empty.z, empty.upper, empty.alpha_spent) == (0, None, None, 0)
    assert "no variance" in empty.warnings[0]
    assert second.upper == looks_at(make_plan(rule), 300)[0].upper


@pytest.mark.parametrize("weight", ["logrank", "gehan"])
def test_a_look_whose_information_has_not_grown_is_passed_over(weight):
    records = make_records([0] * 60, [*range(1, 31), *range(101, 131)], [1] * 60, ["T", "C", "C"] * 20)
    plan = make_plan(EXIT, statistic={"weight": weight})
    first, stalled, third = looks_at(plan, 40, 60, 120, records=records)
    assert (stalled.z, stalled.upper, stalled.alpha_spent) == (first.z, None, 0.01)
    assert "not grown since look 1" in stalled.warnings[0]
    assert not third.final and third.alpha_spent == 0.025
    assert third.upper == looks_at(plan, 40, 120, records=records)[1].upper


def test_a_final_look_on_unchanged_data_is_a_single_test_at_the_whole_alpha():
    first, last = looks_at(make_plan({**SPENDING, "max_events": 150}), ALL_OVER, ALL_OVER + 1, final=True)
    assert last.variance == first.variance and last.correlations == pytest.approx([1])
    assert last.alpha_spent == 0.05
    assert last.upper == pytest.approx(norm.isf(0.025), abs=1e-3)


def test_a_final_look_that_lost_information_spends_the_rest_with_estimated_correlation():
    plan, columns = make_plan(), simulated_columns(1)
    first = compute_look(plan, RECORDS, on_day(400))
    columns["event"][::4] = False
    past = [ReleasedResult(first, lambda: RECORDS)]
    last = compute_look(plan, make_records(**columns), on_day(401), final=True, earlier=past)
    assert last.variance < first.variance and last.alpha_spent == 0.05
    assert 0.7 < last.correlations[0] < 1
    assert norm.isf(0.025) < last.upper < norm.isf((0.05 - first.alpha_spent) / 2)


def test_an_early_final_look_spends_all_the_exit_probabilities_left():
    assert looks_at(make_plan(EXIT), 300, final=True)[0].upper == pytest.approx(norm.isf(0.025))


def test_alpha_too_small_for_a_float_still_gives_a_bound():
    (look,) = looks_at(make_plan({**SPENDING, "max_events": 50_000}), 300)
    assert look.alpha_spent == 0
    nominal = norm.isf(0.0125) / math.sqrt(look.information_fraction)
    assert norm.logsf(look.upper) == pytest.approx(math.log(2) + norm.logsf(nominal))


def test_the_covariance_uses_the_earlier_looks_frozen_records():
    plan, columns = make_plan(statistic={"weight": "gehan"}), simulated_columns(1)
    columns["end"] = np.maximum(
        columns["entry"], np.minimum(columns["end"], 150)
    )  # follow-up not yet reported
    columns["event"] &= columns["end"] < 150
    frozen = make_records(**columns)
    first = compute_look(plan, frozen, on_day(200))
    honest, rewritten = (
        compute_look(plan, RECORDS, on_day(400), earlier=[ReleasedResult(first, lambda data=data: data)])
        for data in (frozen, RECORDS)
    )
    assert honest.correlations[0] < rewritten.correlations[0] - 0.05


def test_ignored_arms_and_other_endpoints_are_left_out():
    rows = np.arange(len(RECORDS))
    arm, endpoint = RECORDS.arm.copy(), RECORDS.endpoint.copy()
    arm[:10], endpoint[10:20] = "Low dose", "other"
    plan = make_plan(arms={"treatment": "T", "control": "C", "ignore": ["Low dose"]})
    mixed = replace(RECORDS, arm=arm, endpoint=endpoint)
    assert looks_at(plan, 300, records=mixed) == looks_at(plan, 300, records=RECORDS.select(rows >= 20))


def test_refusals_name_their_cause():
    records = make_records([0, 0, 0], [5, 6, 7], [1, 1, 1], ["T", "C", "C"], region=["a", "", "a"])
    with pytest.raises(InvalidInputError, match=r"1 patient has no arm: 002"):
        looks_at(make_plan(), 9, records=replace(records, arm=texts(["T", "C", ""])))
    with pytest.raises(InvalidInputError, match=r"1 patient has no stratum \(region\): 001"):
        looks_at(make_plan(strata=["region"]), 9, records=records)
    with pytest.raises(InvalidInputError, match="stratified by stage"):
        looks_at(make_plan(strata=["stage"]), 9, records=records)
    with pytest.raises(InvalidInputError, match=r"endpoint, death\. Their endpoints are primary"):
        looks_at(make_plan(endpoint="death"), 9, records=records)
    with pytest.raises(InvalidInputError, match="not after the last look's"):
        looks_at(make_plan(), 300, 300)
    with pytest.raises(ConflictError, match=r"Look 3.* was final"):
        looks_at(make_plan(EXIT), 200, 300, 400, 500)


def test_a_refusal_names_patients_who_came_in_two_sorted_runs():
    """NumPy's default sort of such text ends the process."""
    subjects = [f"{number:04}" for start in (0, 1) for number in range(start, 2000, 2)]
    records = replace(make_records([0] * 2000, [5] * 2000, [1] * 2000, [""] * 2000), subject=texts(subjects))
    with pytest.raises(InvalidInputError, match="2,000 patients have no arm: 0000, 0001, 0002"):
        looks_at(make_plan(), 9, records=records)


def test_a_stratum_is_found_however_its_column_was_spelt_but_not_if_its_values_were_spelt_two_ways():
    columns = ([0] * 4, [1, 2, 3, 4], [1] * 4, "TCTC")
    plan, whole = make_plan(strata=["region"]), make_records(*columns, region="nnss")
    split = make_records(*columns, Region=["n", "n", "", ""], region=["", "", "s", "s"])
    assert looks_at(plan, 9, records=split) == looks_at(plan, 9, records=whole)
    with pytest.raises(InvalidInputError, match='both "N" and "n"'):
        looks_at(plan, 9, records=make_records(*columns, region="nNss"))


def test_a_crossing_that_cannot_be_a_first_one_has_exit_p_value_0():
    records = simulated_records(1, hazard_ratio=0.3)
    first, last = looks_at(make_plan(EXIT), ALL_OVER, ALL_OVER + 1, records=records, final=True)
    assert first.crossed and last.exit_p_value == 0


def test_correlations_that_need_a_large_repair_are_warned_of():
    plan, columns = make_plan(statistic={"weight": "gehan"}), simulated_columns(1, patients=200)
    few = make_records(**{**columns, "event": columns["event"] & (columns["end"] < 100)})
    past = [ReleasedResult(compute_look(plan, few, on_day(300)), lambda: few)]
    assert (
        "not consistent"
        in compute_look(plan, simulated_records(1, patients=200), on_day(301), earlier=past).warnings[0]
    )
