"""The fuzzer's mending keeps the value that a case is about, or its successes would say nothing."""

import random

import pytest

from app.plan.plan import PlanError, parse_plan
from benchmarks.fuzz_edits import ABSENT, value_at, varied_path
from benchmarks.fuzz_plans import consistent_plan


def generated(**harm):
    """As the coverage phase has it: every field is filled, whether it fits the others or not."""
    harm = {"family": "pocock", "alpha": 0.1, "points": [[0, 0]]} | harm
    rule = {"method": "nominal", "alpha": 0, "sides": 2, "end_date": "2000-01-01", "harm": harm}
    return {"name": "0", "hypotheses": [{"boundary": rule}]}


HARM = ("hypotheses", 0, "boundary", "harm")


def test_a_valid_value_is_given_the_fields_that_it_needs():
    fields = generated(parameter=-40)
    words = "Object with valid 'hypotheses' value: Single-item array: "
    words += "".join(f"Object with valid '{name}' value: " for name in ("boundary", "harm", "parameter"))
    path = varied_path(words + "Minimum value", fields)
    rule = parse_plan(consistent_plan(fields, path, random.Random(1), is_positive=True)).boundary
    assert (rule.method, rule.harm.family, rule.harm.parameter) == ("nominal", "hwang_shih_decani", -40)


@pytest.mark.parametrize(
    ("words", "field", "value"),
    [("parameter: Incorrect type", "parameter", {}), ("Missing required property: alpha", "alpha", ABSENT)],
)
def test_an_invalid_value_is_the_only_reason_for_the_refusal(words, field, value):
    fields = generated(parameter={})
    del value_at(fields, HARM)["alpha"]
    path = varied_path(f"hypotheses -> Array with invalid items: boundary -> harm -> {words}", fields)
    mended = consistent_plan(fields, path, random.Random(1), is_positive=False)
    assert value_at(mended, (*HARM, field)) == value
    with pytest.raises(PlanError) as refusal:
        parse_plan(mended)
    assert [name for name, _ in refusal.value.problems] == [f"hypotheses.0.boundary.harm.{field}"]
