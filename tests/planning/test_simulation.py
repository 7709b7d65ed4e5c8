import json
import math
import os
import sys
from functools import partial

import pytest
from scipy.stats import norm

from app.cli.main import cli
from app.plan.plan import parse_plan
from app.planning import simulation
from app.planning.scenario import parse_scenario
from app.planning.simulation import piece_sizes, run_piece, running, summarise
from app.planning.tried import tried
from tests.builders import RULES, case, make_plan

DRIFT = case("reference-values")["drift_example"]


def simulated(plan, scenario, trials, seed=1, workers=1):
    pieces = [
        partial(run_piece, plan, scenario, trials, seed, k) for k in range(len(piece_sizes(scenario, trials)))
    ]
    with running(pieces, workers) as tallies:
        return summarise(plan, scenario, seed, list(tallies))


@pytest.fixture
def simulate(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr("os.cpu_count", lambda: 1)

    def run(scenario, *options):
        for name, content in (("plan", DRIFT["plan"]), ("scenario", scenario)):
            (tmp_path / name).write_text(json.dumps(content))
            options = (*options, f"--{name}", str(tmp_path / name))
        monkeypatch.setattr(sys, "argv", ["lookout", "simulate", *options])
        with pytest.raises(SystemExit) as ended:
            cli()
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_command_gives_gu_and_lais_example_its_reference_power(simulate):
    result, expected = json.loads(simulate(DRIFT["scenario"], "--json")[1]), DRIFT["result"]
    for name, tolerance in (("power", 0.015), ("fixed_power", 0.015), ("mean_months", 0.5)):
        assert result[name] == pytest.approx(expected[name], abs=tolerance)
    for found, look in zip(result["looks"], expected["looks"], strict=True):
        assert found["expected_z"] == pytest.approx(look["expected_z"], abs=1e-3)
    assert result["level"] == pytest.approx(0.05, abs=3 * result["level_se"])
    assert sum(look["stop"] for look in result["looks"]) == pytest.approx(1)


def test_the_command_prints_tables_and_refuses_events_out_of_reach(simulate):
    assert "Single" in simulate(DRIFT["scenario"], "--trials", "20")[1]
    status, _, errors = simulate(DRIFT["scenario"] | {"look_months": None, "look_events": [401]})
    assert status == 2 and "cannot be reached" in errors


@pytest.mark.parametrize(
    "rule", [{**RULES["futility"], "max_events": 240}, {**RULES["triangular"], "hazard_ratio": 0.65}]
)
def test_theory_and_simulation_agree_within_monte_carlo_error(rule):
    given = {"patients": 400, "accrual_months": 12, "control_hazard": 0.06, "look_events": [80, 160, 240]}
    plan, scenario = make_plan(rule), parse_scenario(given | {"hazard_ratio": [[0, 0.9], [3, 0.68]]})
    with_effect = [run_piece(plan, scenario, 5000, 1, number) for number in (0, 1)]
    result = summarise(plan, scenario, 1, with_effect * 2)
    assert result.power == pytest.approx(result.theory_power, abs=3 * result.power_se)
    assert result.mean_months == pytest.approx(result.theory_mean_months, abs=3 * result.mean_months_se)
    for look in result.looks:
        assert look.mean_z == pytest.approx(look.expected_z, abs=3 / math.sqrt(5000))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_seed_gives_the_same_result_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(simulation, "_MOST_TRIALS_IN_A_PIECE", 40)
    run = partial(simulated, parse_plan(DRIFT["plan"]), parse_scenario(DRIFT["scenario"]), 100)
    assert run(workers=1) == run(workers=3) != run(seed=2).model_copy(update={"seed": 1})


def test_trials_that_fall_short_of_their_events_are_counted():
    given = {
        "patients": 60,
        "accrual_months": 6,
        "control_hazard": 0.1,
        "hazard_ratio": 1,
        "dropout_hazard": 0.1,
    }
    result = simulated(make_plan(), parse_scenario(given | {"look_events": [29]}), 400)
    # The events are binomial, with 60 trials and chance one half: P(fewer than 29) = 0.349.
    assert int(result.warnings[0].partition(" of the 400")[0]) / 400 == pytest.approx(0.349, abs=0.07)


SINGLE = {"method": "exit_probabilities", "sides": 1, "alphas": [0.025]}
ALIKE = {"patients": 500, "accrual_months": 12, "control_hazard": 0.05, "look_events": [300]}


@pytest.mark.parametrize(
    "fields",
    [
        {"null_hazard_ratio": 1.3},
        {"null_hazard_ratio": 1 / 1.3, "event_is": "good"},
        {"null_hazard_ratio": 1.3, "statistic": {"test": "cox", "covariates": ["age"]}},
    ],
)
def test_non_inferiority_has_schoenfelds_power_and_its_type_i_error_at_the_margin(fields):
    result = simulated(
        tried(make_plan(SINGLE, **fields)).hypothesis, parse_scenario(ALIKE | {"hazard_ratio": 1}), 2500
    )
    power = norm.cdf(math.log(1.3) * math.sqrt(300 / 4) - norm.isf(0.025))
    assert result.power == pytest.approx(power, abs=3 * result.power_se)
    assert result.theory_power == pytest.approx(power, abs=0.01)
    assert result.level == pytest.approx(0.025, abs=3 * result.level_se)


def test_a_restricted_mean_is_tested_only_once_its_horizon_is_reached():
    rule = SINGLE | {"alphas": [0.01, 0.015]}
    plan = make_plan(rule, statistic={"test": "rmst", "horizon": 365})
    scenario = {**ALIKE, "hazard_ratio": 0.7, "look_events": None, "look_months": [10, 30]}
    result = simulated(plan.hypothesis, parse_scenario(scenario), 400)
    # With no censoring before the horizon, each mean is a plain average of min(T, 12 months).
    means = [(1 - math.exp(-12 * rate)) / rate for rate in (0.035, 0.05)]
    squares = [2 * (1 - math.exp(-12 * rate) * (1 + 12 * rate)) / rate**2 for rate in (0.035, 0.05)]
    error = math.sqrt((sum(squares) - sum(mean**2 for mean in means)) / 250)
    first, last = result.looks
    assert (first.stop, first.mean_z, first.expected_z) == (0, None, 0)
    assert last.expected_z == pytest.approx((means[0] - means[1]) / error, rel=0.01)
    assert last.mean_z == pytest.approx(last.expected_z, abs=3 / math.sqrt(400))


def test_a_hypothesis_that_waits_is_tried_with_the_alpha_that_can_reach_it():
    chosen = tried(parse_plan(case("charter-colon-margin")["plan"]), "superiority")
    assert (chosen.hypothesis.boundary.total_alpha, "tried alone" in chosen.notes[0]) == (0.025, True)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux lets a process choose its cores.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_workers_take_a_core_each_only_if_they_are_as_many_as_the_cores():
    cores = os.sched_getaffinity(0)
    pieces = [partial(os.sched_getaffinity, 0)] * (len(cores) + 1)
    with running(pieces) as found:
        assert all(len(own) == 1 and own <= cores for own in found)
    with running(pieces, len(cores) + 1) as found:
        assert all(own == cores for own in found)
    assert os.sched_getaffinity(0) == cores
