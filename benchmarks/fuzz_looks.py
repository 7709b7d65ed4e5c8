"""Taking an accepted plan on to its reports, with simulated records that have the columns that it names."""

import random
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import httpx

from app.plan.plan import Plan, parse_plan
from benchmarks.fuzz_stage import new_slug

_PATIENTS = 120
_EARLIEST, _LATEST = date(1990, 1, 1), date(2023, 1, 1)


def follow(
    client: httpx.Client, browser: dict[str, str], fields: Any, other: Any, chance: random.Random
) -> Iterator[tuple[str, httpx.Response]]:
    """Each step's name and answer. `client` is the statistician's, and its base is `/api/v1`.

    Between the looks, it may try to amend the plan to the `other` one's rule.
    """
    plan, slug = parse_plan(fields), new_slug()
    trial = f"trials/{slug}"
    yield "trial", client.post("trials", json={"slug": slug, "title": "Simulated", "plan": fields})
    start = first_entry(plan)
    yield "records", client.post(f"{trial}/records", json=list(_records(plan, start, chance)))
    last = 0
    for number, days in ((1, 300), (2, 600)):
        supplied = {
            each.title: {"z": chance.gauss(1, 1.5), "information": 8 * number, "fraction": 0.4 * number}
            for each in plan.tested
            if not each.statistic.reads_records and each.is_due(number)
        }
        request = {"cutoff": str(start + timedelta(days)), "supplied": supplied}
        answer = client.post(
            f"{trial}/looks", json=request | {"final": number == 2 and chance.random() < 0.5}
        )
        yield f"look {number}", answer
        if not answer.is_success:
            break
        last = number
        yield "release", client.post(f"{trial}/looks/{number}/release")
        if number == 1 and "boundary" in fields and "boundary" in other and chance.random() < 0.5:
            amended = {"plan": fields | {"boundary": other["boundary"]}, "reason": "Simulated"}
            yield "amendment", client.post(f"{trial}/plans", json=amended)
    if last:
        yield "page", client.get(client.base_url.join(f"/{trial}/looks/{last}/closed"), headers=browser)
        yield "PDF", client.get(f"{trial}/looks/{last}/closed.pdf")


def first_entry(plan: Plan) -> date:
    """Within the plan's period of entry, if records can have such a day."""
    period = next((each.entered_between for each in plan.tested if each.entered_between), [_LATEST, _LATEST])
    return min(max(period[0], _EARLIEST), _LATEST)


def _records(plan: Plan, start: date, chance: random.Random) -> Iterator[dict[str, Any]]:
    columns: dict[str, list[Any]] = {name: ["a", "b"] for name in (*plan.baseline, *plan.all_strata)}
    for each in plan.tested:
        for model in (each.statistic, *each.covariate_tests):
            columns |= {
                name: [1, 2, 3] for part in ("covariates", "strata") for name in getattr(model, part, ())
            }
        columns |= each.population or {}
    arms = plan.arms.names
    for subject in range(_PATIENTS):
        entry = start + timedelta(chance.randrange(200) * (subject % 3 > 0))
        covariates = {name: chance.choice(values) for name, values in columns.items()}
        patient = {"subject": str(subject), "arm": arms[subject % len(arms)], "entry_date": str(entry)}
        for endpoint in plan.counted_endpoints:
            days = round(chance.expovariate(1 / 600))
            outcome = {"end_date": str(entry + timedelta(min(days, 400))), "event": int(days < 400)}
            yield patient | outcome | {"endpoint": endpoint, "covariates": covariates}
