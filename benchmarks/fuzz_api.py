"""schemathesis on the OpenAPI description of a scratch server. Needs the optional group `fuzz`.

python -m benchmarks.fuzz_api [EXAMPLES [SEED [PLANS [FOLLOWED]]]]

It runs the examples, coverage and fuzzing phases on every operation, with up to EXAMPLES fuzzed cases each.
The two routes that take a plan also get PLANS more positive cases each, and FOLLOWED of the accepted plans
are taken on to their reports. It fails on a server error, or if the different requests that succeeded are
fewer than a third of all the cases.
"""

import json
import random
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path
from typing import Any

import httpx

from app.access.tokens import actor_of_token
from app.access.trial import find_trial
from app.plan.plan import parse_plan
from app.trials.blind.decisions import open_covariate
from app.trials.open.reports import make_snapshot
from benchmarks.deployment import Deployment, deployment
from benchmarks.fuzz_looks import follow
from benchmarks.fuzz_stage import Stage

_ONLY_PLANS = [
    "--phases=fuzzing",
    "--mode=positive",
    "--include-operation-id=create_trial",
    "--include-operation-id=change_plan",
]


def main(examples: int = 25, seed: int = 1, plans: int = 1800, followed: int = 60) -> None:
    with deployment() as site:
        address = site.server().address()
        client = {"base_url": f"{address}/api/v1", "headers": {"Authorization": f"Bearer {site.token}"}}
        with httpx.Client(**client, trust_env=False, timeout=120) as statistician:
            shared = Stage(statistician).meet()
            # The API has no route for these two.
            with site.database.transaction() as session:
                actor = actor_of_token(session, site.token)
                trial = find_trial(session, actor, shared["slug"])
                open_covariate(session, actor, trial, "age", confirmed=True)
                shared["report_id"] = make_snapshot(session, trial, date(2025, 1, 31))
            run = {"client": client, "shared": shared, "seed": seed}
            with ThreadPoolExecutor() as pool:
                runs = [
                    pool.submit(_schemathesis, site, address, run | {"only_plans": only_plans}, most)
                    for only_plans, most in ((False, examples), (True, plans))
                ]
            failures = [each.result()[0] for each in runs]
            answers = [answer for each in runs for answer in each.result()[1]]
            share = _report(answers)
            accepted = {
                parse_plan(each["plan"]).model_dump_json(): each["plan"] for each in answers if "plan" in each
            }
            print(f"{len(accepted)} different plans were accepted")
            chance = random.Random(seed)
            sample = chance.sample(list(accepted.values()), min(followed, len(accepted)))
            failures.append(_follow(site, statistician, sample, chance))
        lines = [json.loads(line) for line in (site.folder / "lookout.log").read_text().splitlines()]
        errors = [line for line in lines if line["level"] == "error"]
        print(*errors, sep="\n")
        sys.exit(any(failures) or bool(errors) or share < 1 / 3)


def _schemathesis(
    site: Deployment, address: str, run: dict[str, Any], examples: int
) -> tuple[int, list[Any]]:
    """Gives its exit status, and a line about each answer."""
    folder = Path(tempfile.mkdtemp(dir=site.folder))
    written = folder / "answers.jsonl"
    ended = subprocess.run(
        [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{address}/openapi.json",
            f"--header=Authorization: Bearer {site.token}",
            "--checks=not_a_server_error",
            f"--seed={run['seed']}",
            "--max-redirects=0",
            "--request-timeout=120",
            "--suppress-health-check=all",
            "--no-shrink",
            # With a database, Hypothesis spends most of its time on shrinking cases to keep in it.
            "--generation-database=none",
            "--continue-on-failure",
            f"--max-examples={examples}",
            *(_ONLY_PLANS if run["only_plans"] else ["--phases=examples,coverage,fuzzing"]),
        ],
        cwd=folder,
        env={
            "NO_PROXY": "*",
            "PYTHONPATH": str(Path(__file__).parents[1]),
            "SCHEMATHESIS_HOOKS": "benchmarks.fuzz_hooks",
            "LOOKOUT_FUZZ": json.dumps(run | {"answers": str(written)}),
        },
        timeout=3600,
        check=False,
        stdout=subprocess.PIPE,
        text=True,
    )
    print(ended.stdout, flush=True)
    return ended.returncode, [json.loads(line) for line in written.read_text().splitlines()]


def _report(answers: list[dict[str, Any]]) -> float:
    """Gives the share of different successes. The requests that prepare a trial are not among the answers."""
    by_operation: dict[str, Counter[int]] = defaultdict(Counter)
    groups: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for each in answers:
        by_operation[each["operation"]][each["status"]] += 1
        groups[f"{each['phase'].capitalize()}, {each['mode']}"].append(each)
    for operation, statuses in sorted(by_operation.items()):
        print(operation, dict(sorted(statuses.items())))
    for name, group in (*sorted(groups.items()), (f"In all, on {len(by_operation)} operations", answers)):
        successes = [each["request"] for each in group if each["status"] < 300]
        print(f"{name}: {len(successes)} of {len(group)} succeeded, {len(set(successes))} of them different")
    return len({each["request"] for each in answers if each["status"] < 300}) / len(answers)


def _follow(site: Deployment, client: httpx.Client, plans: list[Any], chance: random.Random) -> int:
    """Gives the number of server errors. These requests do not count towards the third."""
    by_step: dict[str, Counter[int]] = defaultdict(Counter)
    errors = 0
    for plan in plans:
        other = chance.choice(plans)
        for step, answer in follow(client, site.browser(), plan, other, chance):
            by_step[step][answer.status_code] += 1
            if answer.is_server_error:
                errors += 1
                print(f"A server error at the step '{step}' of {json.dumps([plan, other])}")
    for step, statuses in by_step.items():
        print(f"Followed to {step}:", dict(sorted(statuses.items())))
    return errors


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
