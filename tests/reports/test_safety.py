"""The safety sections, on trials small enough to count by hand."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from app.data.patients import ADVERSE_EVENTS, SUBJECTS, OpenData, Patients
from app.data.records import texts
from app.reports import assembly
from app.reports.closed.context import HypothesisContext, TrialContext
from app.reports.closed.look_table import changes_section
from app.reports.closed.patients import disposition_section
from app.reports.model.document import Chart, Flow, Table, Text
from app.reports.open.context import OpenField, OpenSource
from app.reports.safety.overview import exposure_section, overview_section, population_section
from app.reports.safety.summary import signals_section
from app.reports.safety.terms import special_interest_section, terms_section
from tests.builders import make_plan, make_records, on_day, simulated_records
from tests.support.reports import data_cut, hypothesis_context, only

CUTOFF = date(2020, 12, 31)
ARMS = {"treatment": "T", "control": "C", "ignore": ["L"]}
NO_RECORDS = make_records([0], [1], [0], "T").select(np.array([False]))
SERIOUS = "Any serious adverse event"


def built(kind, rows):
    def column(name):
        values = [row.get(name, "") for row in rows]
        if name.endswith("_date"):
            return np.array([value or "NaT" for value in values], dtype="datetime64[D]")
        return np.array(list(map(bool, values))) if name in ("serious", "fatal") else texts(values)

    return kind.build(**{name: column(name) for name in {name for row in rows for name in row}})


def patient(subject, **fields):
    """The subject's first letter is the allocation."""
    return {"subject": subject, "arm": subject[0], "entry_date": "2020-01-01", **fields}


def event(subject, term="Rash", **fields):
    return {"subject": subject, "term": term, "start_date": "2020-02-01", **fields}


def trial(subjects, events=(), **plan):
    patients = Patients(built(SUBJECTS, subjects), built(ADVERSE_EVENTS, events), [])
    return TrialContext(data_cut(make_plan(**{"arms": ARMS} | plan), NO_RECORDS, CUTOFF, patients))


def rows(section, index=0):
    table = only(Table, section.blocks)[index]
    return {
        label.strip(): cells for label, *cells in zip(*(each.cells for each in table.columns), strict=True)
    }


def said(section):
    return " ".join(text.text for text in only(Text, section.blocks))


def dosed(subject, received, last, **fields):
    doses = {"first_dose_date": "2020-01-01", "last_dose_date": last}
    return patient(subject, arm_received=received, **{"disposition": "Ongoing"} | doses | fields)


# Days on treatment: T has 366, 100 and 60; C has 366 and 30. T4 is not treated, and T5 enters too late.
SUBJECT_ROWS = [
    dosed("T1", "T", "", disposition="Withdrew", disposition_date="2021-03-01"),
    dosed(
        "T2",
        "T",
        "2020-04-09",
        disposition="Withdrew",
        disposition_reason="Moved",
        disposition_date="2020-05-01",
    ),
    dosed("C3", "T", "", death_date="2020-02-29"),
    patient("T4", disposition="Died", disposition_date="2020-01-05"),
    patient("T5", entry_date="2021-01-01"),
    dosed("C1", "C", "2021-06-01", disposition="Died", death_date="2021-06-02"),
    dosed(
        "C2", "C", "2020-01-30", disposition="Off treatment, still followed", disposition_date="2020-01-30"
    ),
    patient("X1"),
]
EVENT_ROWS = [
    event("T1", severity="Mild", related="Possible"),
    event("T1", "RASH", severity="Severe", related="Not related"),
    event("T2", "Fall", severity="Bad", related="Ask the site", start_date=""),
    event("C3", "Stroke", grade="5", related="No", serious=True, fatal=True),
    event("C1", "Stroke", severity="Severe", serious=True, start_date="2021-01-01"),
    event("C2", severity="Moderate", related="No"),
    event("T4", "Sepsis", serious=True),
]


@pytest.fixture(scope="module")
def small():
    return trial(SUBJECT_ROWS, EVENT_ROWS, special_interest={"Brain": ["stroke", "Seizure"]})


def test_everybody_is_in_the_sum_or_has_a_line(small):
    section = population_section(small)
    assert "6 randomised = 3 treated with T + 2 treated with C + 0 treated with L + 1 not treated." in said(
        section
    )
    assert "1 patient. Of them, died: 1; had a serious adverse event, treatment-emergent or not: 1." in said(
        section
    )
    assert "Not counted: 1 subject with no arm of the plan." in said(section)
    (flow,) = only(Flow, section.blocks)
    lines = [
        [line for step in branch.steps for line in (*step.before, step.text)] for branch in flow.branches
    ]
    # Allocated; not treated, given another arm, came from one; treated; died, left; still followed.
    assert [[int(line.rpartition(" ")[2]) for line in branch] for branch in lines] == [
        [3, 1, 0, 1, 3, 1, 1, 1],
        [3, 0, 1, 0, 2, 0, 0, 2],
        [0] * 8,
    ]


def test_disposition_is_by_allocation_and_ignores_what_came_after_the_cut_off(small):
    counts = {
        label: [cell.split()[0] for cell in cells]
        for label, cells in rows(disposition_section(small)).items()
    }
    assert counts == {
        "Died": ["1", "1", "–"],
        "On study": ["1", "1", "–"],
        "Off treatment, still followed": ["0", "1", "–"],
        "Withdrew": ["1", "0", "–"],
        "Moved": ["1", "0", "–"],
    }


def test_the_overview_has_risks_rates_and_what_was_assumed(small):
    """2 patients in 526 days are 138.9 per 100 years, and 1 in 396 days is 92.2."""
    section = overview_section(small)
    found = rows(section)
    assert found["Any adverse event [a]"][:6] == ["3 (100.0%)", "208.3", "1 (50.0%)", "92.2", "–", "–"]
    assert found["Severe, or grade 3 or more [b]"][:2] == ["2 (66.7%)", "138.9"]
    assert found["Leading to stopping treatment"] == ["not sent"] * 6 + ["–"] * 2
    assert [found[label][0] for label in ("Died", SERIOUS, "Related to treatment [c]")] == ["1 (33.3%)"] * 3
    for note in (
        "[a] Taken to have begun by the cut-off, with no start date: 1 event in 1 patient (T 1).",
        "[b] Not counted as severe, with a grade that is missing or not recognised: 1 event",
        "[c] Not counted as related, with a relatedness that is missing or not recognised: 1 event",
    ):
        assert note in said(section)


def test_each_patient_has_one_worst_grade(small):
    counts = [[cell[0] for cell in cells[:2]] for cells in rows(overview_section(small), 1).values()]
    # Grades 5 to 1, no grade known, and no event.
    assert list(map("".join, zip(*counts, strict=True))) == ["1010010", "0001001"]


@pytest.mark.parametrize(("death", "grade"), [("2020-12-31", "5, or fatal"), ("2021-01-01", "3, or severe")])
def test_a_death_after_the_cut_off_is_not_in_the_worst_grades(death, grade):
    context = trial([patient("T1", death_date=death)], [event("T1", grade="5", fatal=True)])
    found = rows(overview_section(context), 1)
    assert [label for label, cells in found.items() if cells[0].startswith("1")] == [f"Grade {grade}"]


def test_exposure_stops_at_the_last_dose_death_or_the_cut_off(small):
    found = rows(exposure_section(small))
    assert found["Patient-years"] == ["1.4", "1.1", "0.0"]
    assert found["Days, median (quartiles)"] == ["100 (60 to 366)", "198 (30 to 366)", "–"]
    assert found["At least 90 days"] == ["2 (66.7%)", "1 (50.0%)", "–"]


def test_a_group_of_special_interest_ignores_case_and_names_what_matched_nothing(small):
    section = special_interest_section(small)
    assert rows(section)["Brain"][:2] == ["1 (33.3%)", "0 (0.0%)"]
    assert "Brain: 1 of its 2 terms matched no counted event: Seizure." in said(section)


def test_every_other_arm_has_its_difference_from_the_control():
    """Newcombe (1998) gives 0.1705 to 0.8090 for 9 of 10 against 3 of 10."""
    ill = [*(f"L{n}" for n in range(9)), *(f"{arm}{n}" for arm in "TC" for n in range(3))]
    context = trial([patient(f"{arm}{n}") for arm in "TCL" for n in range(10)], list(map(event, ill)))
    section = overview_section(context)
    same, more = rows(section)["Any adverse event"][3:]
    assert (same[:3], more) == ("0.0", "60.0 (17.1 to 80.9)")
    assert rows(section)["Died"] == ["not sent"] * 3 + ["–"] * 2
    assert "No dates of dose were sent" in said(section)
    assert "For 30 patients (T 10, C 10, L 10) the allocation stands in" in said(section)
    assert only(Flow, population_section(context).blocks)[0].branches[0].steps[-1].text.endswith("at most 10")


def test_deaths_that_rest_on_an_assumption_say_so_in_the_summary():
    subjects = [patient("T1", died="Y"), patient("T2"), patient("C1", death_date="2020-03-01")]
    section = signals_section(trial(subjects, [event("T2", fatal=True)]))
    assert rows(section)["Died [a, b, c]"][:2] == ["2 (100.0%)", "1 (100.0%)"]
    assert "[a] Includes 1 death (T 1) with no date" in said(section)
    assert "[b] Includes 1 death (T 1) known only from a fatal adverse event." in said(section)


@pytest.mark.parametrize("subjects", [[], [patient("T1")], [patient("T1", treated="N")]])
def test_too_few_patients_to_compare_give_no_interval(subjects):
    context = trial(subjects, [event("T1", start_date="2021-01-01" if not subjects else "2020-02-01")])
    sections = [
        entry.build(context)
        for entry in assembly.SECTIONS
        if entry.build.__module__.startswith("app.reports.safety") and entry.context is TrialContext
    ]
    cells = [
        cell
        for each in sections
        if each
        for table in only(Table, each.blocks)
        for column in table.columns
        for cell in column.cells
    ]
    assert not any(re.search(r"\(.* to ", cell) for cell in cells)
    assert re.search("cannot be compared|No patients' data have been sent", said(signals_section(context)))


@pytest.fixture(scope="module")
def crowded():
    """100 patients an arm. Rare terms are in one patient, and Cold is in 6 of each arm."""

    def cases(term, arm, count, **fields):
        return [event(f"{arm}{n}", term, **fields) for n in range(count)]

    events = [
        *(each for n in range(3) for each in cases(f"Spared {n}", "C", 60)),
        *(each for n in range(5) for each in cases(f"Mild {n}", "T", 40 - n)),
        *cases("Liver", "T", 8, serious=True),
        *cases("Cough", "L", 8),
        *(each for arm in "TCL" for each in cases("Cold", arm, 6)),
        *(event("T1", f"Rare {n}") for n in range(40)),
    ]
    return trial([patient(f"{arm}{n}") for arm in "TCL" for n in range(100)], events)


def test_the_summary_leads_with_serious_excesses_and_hides_no_arm(crowded):
    section = signals_section(crowded)
    assert list(rows(section))[2:] == ["Liver, serious", "Mild 0", "Mild 1", "Mild 2", "Cough"]
    excesses = "any serious adverse event; Liver, serious; Mild 0;"
    assert f"More common on T than on C, with a 95% CI above 0: {excesses}" in said(section)
    assert "5 more terms differ: 2 with more on T; 3 with more on C." in said(section)


def test_a_few_serious_cases_do_not_hide_the_terms_larger_excess():
    events = [event(f"T{n}", serious=n < 8) for n in range(40)]
    context = trial([patient(f"{arm}{n}") for arm in "TC" for n in range(100)], events)
    found = rows(signals_section(context))
    assert (found["Rash, serious"][0], found["Rash"][0]) == ("8 (8.0%)", "40 (40.0%)")
    (plot,) = only(Chart, terms_section(context).blocks)
    assert plot.figure.y.labels == ["Rash", "Rash, serious"]


def test_rare_serious_terms_do_not_crowd_out_the_largest_excess():
    events = [event(f"T{n}", f"Rare {term}", serious=True) for term in range(5) for n in range(8)]
    events += [event(f"T{n}", "Rash") for n in range(40)]
    context = trial([patient(f"{arm}{n}") for arm in "TC" for n in range(100)], events)
    assert list(rows(signals_section(context)))[2:] == [*(f"Rare {n}, serious" for n in range(4)), "Rash"]


def test_paper_keeps_the_common_and_the_differing_terms_in_its_body(crowded):
    serious, every = only(Table, terms_section(crowded).blocks)
    terms = every.columns[0].cells
    assert (serious.body_rows, len(terms)) == (None, 51)
    assert {terms[row] for row in every.body_rows} == {term for term in terms if not term.startswith("Rare")}


def test_since_the_last_look_counts_each_cut_and_says_what_was_not_sent():
    records = simulated_records(1)
    looks = hypothesis_context(make_plan(), records, [on_day(300), on_day(600)])
    early, late = (records.subject[row] for row in np.argsort(records.entry_date)[:2])
    deaths = [
        {"subject": early, "death_date": str(on_day(250))},
        {"subject": late, "death_date": str(on_day(500))},
    ]
    patients = Patients(built(SUBJECTS, deaths), built(ADVERSE_EVENTS, []), [])
    cuts = [data_cut(cut.plan, records, cut.cutoff, patients) for cut in looks.cuts]
    found = rows(changes_section(HypothesisContext(looks.results, cuts)))
    assert [cells[-2:] for cells in found.values()] == [["1", "not sent"], ["2", "not sent"]]


def open_report(**changes):
    blind = [{name: value for name, value in row.items() if "arm" not in name} for row in SUBJECT_ROWS]
    data = OpenData(NO_RECORDS, built(SUBJECTS, blind), built(ADVERSE_EVENTS, EVENT_ROWS))
    now = datetime.now(UTC)
    source = OpenSource(
        "A trial", None, CUTOFF, make_plan(), 1, "0.2.0", now, (), frozenset(), False, "", lambda: data
    )
    return assembly.open_document(replace(source, **changes))


def test_the_open_report_has_safety_with_no_records_unless_it_is_withheld_or_kept_out():
    """With no arms to read, X1 is among the randomised, and is not treated."""
    report = open_report()
    assert said(report.summary[0]) == "7 patients randomised. None has a record of the endpoint yet."
    safety = next(section for section in report.body if section.key == "safety")
    assert "7 randomised = 5 treated + 2 not treated." in said(safety)
    assert rows(safety)["Died"] == ["1 (20%)"]
    assert report.table("commonest-terms").columns[0].cells == ["Rash", "Fall", "Stroke"]
    kept_out = repr(open_report(kept_out=frozenset(OpenField)))
    assert "Died" in kept_out and "Stroke" not in kept_out and "Withdrew" not in kept_out
    assert "treated" not in repr(open_report(withheld=True))


def test_only_an_open_report_from_before_the_correction_says_that_it_may_differ():
    assert "may differ from the copy first issued" in repr(open_report(software_version="0.1.0"))
    assert "may differ" not in repr(open_report())
