"""schemathesis on the OpenAPI description of a scratch server. Needs the optional group `fuzz`.

python -m benchmarks.fuzz_api [EXAMPLES [SEED]]
"""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

from benchmarks.deployment import PLAN, deployment

CGD = Path(__file__).parents[1] / "app" / "demo" / "cgd.csv"
# With a random slug, every request would end at 404.
CONFIGURATION = '[parameters]\n"path.slug" = "cgd"\n'


def main(examples: int = 25, seed: int = 1) -> None:
    with deployment() as site:
        address = site.server().address()
        trials = f"{address}/api/v1/trials"
        site.client.post(trials, json={"slug": "cgd", "title": "CGD", "plan": PLAN}).raise_for_status()
        site.client.post(f"{trials}/cgd/records", content=CGD.read_bytes()).raise_for_status()
        site.client.post(f"{trials}/cgd/looks", json={"cutoff": "1989-02-15"}).raise_for_status()
        site.client.post(f"{trials}/cgd/looks/1/release").raise_for_status()
        (site.folder / "schemathesis.toml").write_text(CONFIGURATION)
        fuzzing = subprocess.run(
            [
                Path(sys.executable).with_name("schemathesis"),
                "run",
                f"{address}/openapi.json",
                f"--header=Authorization: Bearer {site.token}",
                "--checks=not_a_server_error",
                "--phases=coverage,fuzzing",
                f"--max-examples={examples}",
                f"--seed={seed}",
                "--max-redirects=0",
            ],
            cwd=site.folder,
            env={"NO_PROXY": "*"},
            timeout=900,
            check=False,
        )
        lines = [json.loads(line) for line in (site.folder / "lookout.log").read_text().splitlines()]
        print(
            "Logged answers:", sorted(Counter(line["status"] for line in lines if "status" in line).items())
        )
        errors = {line["message"] for line in lines if line["level"] == "error"}
        print(*errors, sep="\n")
        sys.exit(fuzzing.returncode or bool(errors))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
