import json
import sys
from pathlib import Path

import pytest

from app.cli.main import cli
from tests.intake.files import PLAN_FIELDS


@pytest.fixture
def analyze(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("plan.json").write_text(json.dumps(PLAN_FIELDS))
    Path("data.csv").write_text("ID;Randomised;Days;Died\n1;13.01.2020;5;yes\n2;01.02.2020;9;no\n")
    Path("arms.csv").write_text("subject,arm\n2,Active\n1,Placebo\n")

    def run(*options):
        monkeypatch.setattr(sys, "argv", ["lookout", "analyze", "data.csv", "--plan", "plan.json", *options])
        with pytest.raises(SystemExit) as ended:
            cli()
        return ended.value.code, *capsys.readouterr()

    return run


def test_from_a_proposed_mapping_to_a_look(analyze):
    code, _, errors = analyze("--at", "2021-01-01")
    assert code == 2
    assert "--propose-mapping" in errors
    _, proposed, questions = analyze("--propose-mapping")
    assert "Set duration_unit" in questions
    Path("mapping.json").write_text(json.dumps(json.loads(proposed) | {"duration_unit": "days"}))
    code, out, notes = analyze(
        "--mapping", "mapping.json", "--subjects", "arms.csv", "--at", "2021-01-01", "--json"
    )
    assert (code, notes) == (0, "")
    # One event, on placebo, with one at risk in each arm: S = 1/2 and V = 1/4.
    assert json.loads(out)["looks"][0]["z"] == pytest.approx(1)
