"""The command, from its start to its exit."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.measure import timed
from benchmarks.speed.row import Check, Row, close

_ROOT = Path(__file__).parents[3]


def rows() -> Iterator[Row]:
    text, seconds = timed(partial(_lookout, "--help"))
    yield Row("lookout --help", seconds, Check("analyze" in text, "names the commands"), limit=0.3)

    case = json.loads((_ROOT / "tests" / "cases" / "core-cgd-logrank.json").read_text())
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.json")
        plan.write_text(json.dumps(case["plan"]))
        arguments = [_ROOT / "app" / "demo" / "cgd.csv", "--plan", plan, "--final", "--json"]
        text, seconds = timed(
            partial(_lookout, "analyze", *arguments, *(f"--at={at}" for at in case["cutoffs"]))
        )
    ours, theirs = ([look["z"] for look in found["looks"]] for found in (json.loads(text), case))
    yield Row(
        "lookout analyze on CGD, 4 looks", seconds, close("z against R's", ours, theirs, 1e-6), limit=1.5
    )


def _lookout(*arguments: str | Path) -> str:
    command = [Path(sys.executable).with_name("lookout"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
