"""Cost must follow the patients, and not the strata: the same work in many strata, beside 20."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from uuid import uuid4

import numpy as np

from app.analysis.charter import analyze
from app.analysis.cohort import cohort_at
from app.analysis.exploratory.details import effect_field
from app.analysis.result import LookResult
from app.data.patients import ADVERSE_EVENTS, SUBJECTS, Patients
from app.data.records import Records, texts
from app.plan.plan import parse_plan
from app.reports.assembly import closed_document
from app.reports.closed.context import DataCut, MeetingContext, TrialContext, contexts_of_looks
from app.reports.shared.meeting import Meeting
from app.stats import covariate_process, cut, rank_test
from app.stats.numerics.arrays import numbered
from benchmarks.speed.measure import timed
from benchmarks.speed.patients import START, simulated_patients
from benchmarks.speed.row import Peer, Row, close, same
from benchmarks.speed.service import CUTOFFS

PATIENTS, FEW = 20_000, 20
# Gehan's weight is formed within each stratum, and its correlation between looks is estimated in each.
PLAN = {
    "arms": {"treatment": "Drug", "control": "Placebo"},
    "strata": ["site"],
    "statistic": {"weight": "gehan"},
    "boundary": {"method": "spending", "family": "obrien_fleming", "alpha": 0.05, "max_events": PATIENTS},
}
# The statistic with the most weights, and a test of covariates that is adjusted for the site.
HEAVIEST_PLAN = PLAN | {
    "statistic": {"weight": "max_combo", "grid": [[0, 0], [0, 1], [1, 0], [1, 1]], "correction": "skewness"},
    "covariate_tests": [{"covariates": ["age"], "strata": ["site"], "rho": [0, 1], "draws": 1000}],
}


def rows() -> Iterator[Row]:
    yield from _rank_test_rows()
    yield from _closed_report_rows()


def _closed_report_rows() -> Iterator[Row]:
    few = Peer(f"In {FEW}", timed(partial(_closed_report, _records(FEW)), 3)[1])
    for count in (800, PATIENTS // 2, PATIENTS):
        records = _records(count)
        look, seconds = timed(partial(_closed_report, records), 3)
        (test,) = look.covariate_tests
        if count == PATIENTS:
            check = same("z and G, with nobody to compare", (look.z, test.g), (None, None))
        else:
            found, expected = test.by_weight[0] or np.nan, _score_test_of_age(records)
            check = close("the test of age, against a stratum at a time", found, expected, 1e-9)
        work = f"Two looks, a test of covariates and the closed report in {count:,} strata"
        yield Row(work, seconds, check, few, within=3)


def _closed_report(records: Records) -> LookResult:
    plan, now = parse_plan(HEAVIEST_PLAN), datetime.now(UTC)
    looks, patients = (
        analyze(plan, records, CUTOFFS[1:]),
        Patients(SUBJECTS.build(), ADVERSE_EVENTS.build(), []),
    )
    # Sections are kept by their data's digests, so each run needs new ones.
    cuts = [
        DataCut(plan, cutoff, uuid4().hex, uuid4().hex, None, lambda: records, lambda: patients)
        for cutoff in CUTOFFS[1:]
    ]
    meeting = MeetingContext(Meeting.look(2), cuts[-1], 1, "", now, now, "")
    closed_document("", meeting, TrialContext(cuts[-1]), *contexts_of_looks(looks, cuts))
    return looks[-1]


def _score_test_of_age(records: Records) -> float:
    known = cut(records.entry_date, records.end_date, records.event, CUTOFFS[2])
    age, site = records.covariates["age"].astype(float), numbered(records.site)[1]
    sites = (np.flatnonzero(site == each) for each in np.unique(site[known.event]))
    parts = [covariate_process(known.time[own], known.event[own], age[own]) for own in sites]
    return float(
        sum(part.path()[-1, 0] for part in parts) ** 2 / sum(part.covariance().item() for part in parts)
    )


def _rank_test_rows() -> Iterator[Row]:
    few = Peer(f"In {FEW}", timed(_work(_records(FEW)))[1])
    for count in (800, PATIENTS // 2):
        records = _records(count)
        look, seconds = timed(_work(records))
        known, treated = (
            cut(records.entry_date, records.end_date, records.event, CUTOFFS[2]),
            records.arm == "Drug",
        )
        one_at_a_time = rank_test(
            known.time, known.event, treated, weight=lambda sets: sets.at_risk, strata=records.site.tolist()
        )
        check = close("z, against a stratum at a time", look.z, one_at_a_time.z, 1e-9)
        yield Row(f"{PATIENTS:,} patients in {count:,} strata", seconds, check, few, within=3)


def _records(strata: int) -> Records:
    patients = simulated_patients(PATIENTS)
    entry = np.datetime64(START) + patients.entry
    return Records(
        subject=texts(map(str, range(PATIENTS))),
        endpoint=texts(["primary"] * PATIENTS),
        entry_date=entry,
        end_date=entry + patients.time,
        event=patients.event,
        arm=texts(np.where(patients.treated, "Drug", "Placebo").tolist()),
        site=texts(f"Site {number % strata}" for number in range(PATIENTS)),
        covariates={"age": texts(map(str, np.random.default_rng(1).integers(40, 90, PATIENTS)))},
    )


def _work(records: Records) -> Callable[[], LookResult]:
    plan = parse_plan(PLAN)

    def work() -> LookResult:
        effect_field(plan.hypothesis, cohort_at(plan.hypothesis, records, CUTOFFS[2]))
        return analyze(plan, records, CUTOFFS[1:])[-1]

    return work
