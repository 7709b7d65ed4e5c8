"""Making a generated plan consistent. Its fields depend on each other in ways that no JSON Schema states.

Generated values are set one by one in a sound plan, alone or with the fields that they need. The plan's own
check says which can stay.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from app.plan.hypothesis import Hypothesis
from app.plan.plan import PlanError, parse_plan
from benchmarks.fuzz_edits import ABSENT, Path, value_at, with_value

Fields = dict[str, Any]

_ARMS = {"treatment": "Drug", "control": "Placebo"}
_CLOCKED = {"alpha": 0.02, "max_events": 80}
_PLANNED = _CLOCKED | {"planned": [0.5, 1]}
_SEQUENTIAL = {"alpha": 0.02, "power": 0.9, "hazard_ratio": 0.6}
_RULES: dict[str, Fields] = {
    "spending": _CLOCKED | {"family": "obrien_fleming"},
    **dict.fromkeys(("pocock", "obrien_fleming", "haybittle_peto"), _PLANNED),
    "wang_tsiatis": _PLANNED | {"delta": 0.25},
    "nominal": _CLOCKED | {"p_values": [1e-6]},
    "exit_probabilities": {"alphas": [0.005, 0.015]},
    **dict.fromkeys(("sprt", "triangular"), _SEQUENTIAL),
    "repeated_significance": {"alpha": 0.02, "min_variance": 2, "max_variance": 20},
    "curves": {"upper": [[1, 4], [20, 2.5]]},
}
_FAMILIES = [
    {"family": "pocock"},
    {"family": "power", "parameter": 2},
    {"family": "hwang_shih_decani", "parameter": -4},
    {"family": "points", "points": [[0.5, 0.2], [1, 1]]},
]
_FUTILITY = [
    *(family | {"beta": 0.1, "binding": False} for family in _FAMILIES),
    {"hazard_ratios": [1.1]},
    {"conditional_power": 0.1},
]
_OF_RULE = [
    *_FAMILIES,
    *({"sides": 1, "planned": [0.5, 1], "futility": futility} for futility in _FUTILITY),
    *({"sides": 1, "harm": family | {"alpha": 0.025}} for family in _FAMILIES),
    {"sides": 1, "futility": {"hazard_ratios": [1.1]}, "no_efficacy_looks": [1]},
    {"max_events": None, "max_variance": 20},
    {"max_events": None, "start_date": "1999-01-01", "end_date": "2025-12-31"},
    {"correlation": "estimated", "approximation": "markov"},
    {"method": "wang_tsiatis", "delta": 0.25},
    {"method": "haybittle_peto", "delta": None, "interim_z": 3},
    {"alphas": None, "shape": "pocock", "alpha": 0.02, "looks": 3},
    {"sides": 1, "lower": [[1, -3], [20, 0]]},
    {"sides": 2, "alpha": 0.05},
]
_STATISTICS = [
    {"weight": "logrank"},
    {"weight": "tarone_ware", "rho": 0.5},
    {"weight": "fleming_harrington", "rho": 0, "gamma": 1},
    {"weight": "gu_lai", "rho": 0, "gamma": 0, "truncation": 0.5},
    {"weight": "steps", "steps": [[0, 1], [90, 2]]},
    {"weight": "modest", "t_star": 90},
    {"weight": "modest", "s_star": 0.5},
    {"weight": "max_combo", "grid": [[0, 0], [0, 1]]},
    {"test": "cox", "covariates": ["0"], "categorical": []},
    {"test": "rmst", "horizon": 180},
    {"test": "supplied"},
]
# Fields that are sound together. A value is tried in those that have its place.
_SETTINGS: list[Fields] = [
    *({"boundary": fields} for fields in _OF_RULE),
    *({"statistic": fields} for fields in _STATISTICS),
    {"covariate_tests": [{"covariates": ["0"], "categorical": ["0"]}]},
    {"covariate_tests": [{"covariates": ["age"], "strata": ["sex"]}]},
    {"null_hazard_ratio": 1.3, "boundary": {"hazard_ratio": None}},
]
_PARTS = ("arms", "boundary", "statistic", "futility", "harm", "covariate_tests")
_MOST_HYPOTHESES = 4


def consistent_plan(generated: Fields, varied: Path, chance: random.Random, *, is_positive: bool) -> Any:
    """The value at `varied` is sent even if it is refused. With no such value, as many as can be are kept."""

    def grown(start: Fields, source: Fields, path: Path, whole: Callable[[Fields], Fields]) -> Fields:
        return _grown(start, source, path, lambda fields: _passes(whole(fields)), chance, is_positive)

    listed = generated.get("hypotheses")
    if varied[:2] == ("hypotheses", 0) and isinstance(own := value_at(listed, (0,)), dict):
        return _with_receivers(
            [grown(_start(own, name="First"), own, varied[2:], lambda one: _with_receivers([one]))]
        )
    if varied == ("hypotheses",) and is_positive and listed:
        return {"hypotheses": [_start(each, name=f"H{place}") for place, each in enumerate(listed)]}
    if varied or not listed:
        return grown(_start(generated), generated, varied, dict)
    hypotheses: list[Fields] = []
    for place, own in enumerate(listed[:_MOST_HYPOTHESES]):
        one = grown(_start(own, name=f"H{place}"), own, (), lambda one: _with_receivers([*hypotheses, one]))
        if not hypotheses or _passes(_with_receivers([*hypotheses, one])):
            hypotheses.append(one)
    top = {
        name: value
        for name, value in generated.items()
        if name not in ("hypotheses", *Hypothesis.model_fields)
    }
    return grown(_with_receivers(hypotheses), top, (), dict)


def _start(generated: Fields, **more: str) -> Fields:
    """Sound, and with the generated plan's kind of rule."""
    method = value_at(generated, ("boundary", "method"))
    method = method if isinstance(method, str) and method in _RULES else "spending"
    return {"arms": _ARMS, "boundary": {"method": method, **_RULES[method]}, **more}


def _with_receivers(hypotheses: list[Fields]) -> Fields:
    """A hypothesis that is passed alpha must exist."""
    sides = {
        name: value_at(each, ("boundary", "sides"))
        for each in hypotheses
        if isinstance(each.get("passes"), dict)
        for name in each["passes"]
        if name not in [other.get("name") for other in hypotheses]
    }
    receivers = [with_value(_start({}, name=name), ("boundary", "sides"), sides[name]) for name in sides]
    return {"hypotheses": [*hypotheses, *receivers]}


def _grown(
    plan: Fields,
    generated: Fields,
    varied: Path,
    passes: Callable[[Fields], bool],
    chance: random.Random,
    is_positive: bool,
) -> Fields:
    kept: list[tuple[Path, Any]] = []

    def keeps(path: Path, value: Any) -> bool:
        nonlocal plan
        for candidate in _settings_for(plan, path):
            for each in (*kept, (path, value)):
                candidate = with_value(candidate, *each)
            if passes(candidate):
                plan = candidate
                kept.append((path, value))
                return True
        return False

    def keep_most(path: Path) -> None:
        if not keeps(path, _in_order(value_at(generated, path))):
            for inner in _inner_paths(generated, path, chance):
                keep_most(inner)

    if is_positive and (inner_paths := _inner_paths(generated, varied, chance)):
        if not (varied and keeps(varied, value_at(generated, varied))):
            for inner in inner_paths:
                keep_most(inner)
        return plan
    if not varied:
        return plan
    value = value_at(generated, varied)
    if is_positive and (keeps(varied, value) or keeps(varied, _in_order(value))):
        return plan
    # The one value is then the only reason for the refusal.
    sound = [each for each in _settings_for(plan, varied) if passes(each)] or [plan]
    nearest = max(
        sound, key=lambda each: [value_at(each, path) is not ABSENT for path in (varied, varied[:-1])]
    )
    return with_value(nearest, varied, value)


def _inner_paths(generated: Fields, path: Path, chance: random.Random) -> list[Path]:
    """Those of a part's fields, in any order but with the nulls last, since a null can bar a setting."""
    part = value_at(generated, path)
    if path == ("covariate_tests",) and part:
        return [(*path, 0)]
    if not isinstance(part, dict) or (path and path[-1] not in (*_PARTS, 0)):
        return []
    names = sorted(chance.sample(list(part), len(part)), key=lambda name: part[name] is None)
    return [(*path, name) for name in names]


def _settings_for(plan: Fields, path: Path) -> Iterator[Fields]:
    yield plan
    for place in (path, path[:-1]) if len(path) > 2 else (path,):
        for setting in _SETTINGS:
            if (len(path) > 1 or path[0] not in _PARTS) and value_at(setting, place) is not ABSENT:
                rule = plan["boundary"] | setting.get("boundary", {})
                yield plan | setting | {"boundary": rule}


def _in_order(value: Any) -> Any:
    with suppress(TypeError):
        return sorted(value) if isinstance(value, list) else value
    return value


def _passes(plan: Fields) -> bool:
    try:
        parse_plan(plan)
    except PlanError:
        return False
    except Exception:
        # The check itself has failed, so the server must be sent this one.
        return True
    return True
