"""Loaded by schemathesis. A wholly generated request seldom gets past the first check, so most are mended.

Each goes to a trial in the state that it needs. A coverage case keeps the one value that it varies, valid or
not, and the rest of its body is made sound. Other negative cases keep their whole body.
"""

import hashlib
import json
import os
import random
from collections import defaultdict
from pathlib import Path
from typing import Any

import httpx
import schemathesis

from app.api.examples import EXAMPLES
from benchmarks.fuzz_edits import ABSENT, value_at, varied_path, with_value
from benchmarks.fuzz_plans import consistent_plan
from benchmarks.fuzz_stage import PDF, Stage, new_slug

_RUN = json.loads(os.environ["LOOKOUT_FUZZ"])
_stage = Stage(httpx.Client(**_RUN["client"], trust_env=False, timeout=120), _RUN["shared"])
_random = random.Random(_RUN["seed"])
# Of the fuzzing phase's cases, this share is not mended at all, but goes to a trial that exists.
_AS_GENERATED = 0.1
_BORROWED = 0.25
# The values that each field of a plan has been given so far.
_generated: dict[str, list[Any]] = defaultdict(list)
# By the case's id: its phase, whether it is positive or negative, and its example's name.
_made: dict[str, tuple[str, str, str]] = {}


def _with_one_value(example: Any, generated: Any) -> Any:
    if isinstance(example, dict) and isinstance(generated, dict):
        keys = _random.sample(list(generated), min(len(generated), 1))
        return example | {key: _with_one_value(example.get(key), generated[key]) for key in keys}
    if isinstance(example, list) and isinstance(generated, list) and generated:
        return [_with_one_value(example[0], _random.choice(generated)), *example[1:]]
    return generated


def _filled_in(plan: dict[str, Any]) -> dict[str, Any]:
    """Many generated plans are nearly empty, and would all be mended alike. They borrow from earlier ones."""
    for name, value in plan.items():
        if value:
            _generated[name].append(value)
    borrowed = [name for name in _generated if name == "boundary" or _random.random() < _BORROWED]
    return {name: _random.choice(_generated[name]) for name in borrowed} | plan


def _fuzzed(examples: dict[str, Any], body: Any) -> tuple[str, Any]:
    shows, example = _random.choice(list(examples.items()))
    if isinstance(plan := value_at(body, ("plan",)), dict):
        return "", example | {"plan": consistent_plan(_filled_in(plan), (), _random, is_positive=True)}
    return shows, _with_one_value(example, body)


def _covering(examples: dict[str, Any], body: Any, description: str, is_positive: bool) -> tuple[str, Any]:
    path = varied_path(description, body)
    shows = max(examples, key=lambda name: value_at(examples[name], path) is not ABSENT)
    if (
        path[:1] == ("plan",)
        and isinstance(plan := value_at(body, ("plan",)), dict)
        and (path[1:] or is_positive)
    ):
        return "", examples[shows] | {
            "plan": consistent_plan(plan, path[1:], _random, is_positive=is_positive)
        }
    return shows, with_value(examples[shows], path, value_at(body, path))


def _name(case: Any) -> str:
    return case.operation.definition.raw["operationId"]


def _as_bytes(value: Any) -> bytes:
    value = getattr(value, "data", value)
    return value if isinstance(value, bytes) else ascii(value).encode()


@schemathesis.serializer("application/pdf")
def as_pdf(context: Any, value: Any) -> bytes:
    return _as_bytes(value)


@schemathesis.hook
def before_call(context: Any, case: Any, kwargs: Any) -> None:
    # These are read first, since schemathesis judges a case again once it has been changed.
    phase, mode, about = case.meta.phase.name.value, case.meta.generation.mode.value, case.meta.phase.data
    operation, path, is_positive = _name(case), case.path_parameters or {}, mode == "positive"
    examples = EXAMPLES.get(operation, {})
    shows = next((name for name, example in examples.items() if example == case.body), "")
    is_json = bool(examples) and case.media_type == "application/json" and isinstance(case.body, dict | list)
    unchanged: set[str] = set()
    if phase == "coverage":
        unchanged = {about.parameter}
        if is_json and about.parameter == case.media_type:
            unchanged |= set(varied_path(about.description, case.body)[:1])
            shows, case.body = _covering(examples, case.body, about.description, is_positive)
    elif phase == "fuzzing" and (
        not is_positive or (not _RUN["only_plans"] and _random.random() < _AS_GENERATED)
    ):
        unchanged = set(path) - {"slug"}
    elif phase == "fuzzing" and is_json:
        shows, case.body = _fuzzed(examples, case.body)
    if is_positive and operation.startswith("attach_to"):
        case.body = PDF + _as_bytes(case.body)
    if (
        isinstance(value_at(case.body, ("slug",)), str)
        and "slug" not in unchanged
        and (is_positive or phase == "coverage")
    ):
        case.body = case.body | {"slug": new_slug()}
    if is_positive and "Idempotency-Key" in (case.headers or {}) and "Idempotency-Key" not in unchanged:
        case.headers["Idempotency-Key"] = new_slug()
    real = _stage.path_for(operation, shows)
    path.update({name: real[name] for name in path.keys() - unchanged})
    _made[case.id] = phase, mode, shows


@schemathesis.hook
def after_call(context: Any, case: Any, response: Any) -> None:
    phase, mode, shows = _made[case.id]
    succeeded = response.status_code < 300
    # A plan can be replaced again, but each answer reads the whole history.
    if succeeded and (_name(case) != "change_plan" or _random.random() < 0.1):
        _stage.succeeded(_name(case), shows)
    # A new slug, path or header does not make a request a different one.
    body = with_value(case.body, ("slug",), ABSENT) if isinstance(case.body, dict) else case.body
    content = json.dumps([_name(case), case.query or {}, body], sort_keys=True, default=_bytes_in_words)
    answer = {"operation": _name(case), "phase": phase, "mode": mode, "status": response.status_code}
    answer["request"] = hashlib.sha256(content.encode()).hexdigest()
    if succeeded and (plan := value_at(body, ("plan",))) is not ABSENT:
        answer["plan"] = plan
    with Path(_RUN["answers"]).open("a") as answers:
        print(json.dumps(answer), file=answers)


def _bytes_in_words(value: Any) -> str:
    value = getattr(value, "data", value)
    return value.hex() if isinstance(value, bytes) else ""
