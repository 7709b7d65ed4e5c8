"""The sections on labs, on trials small enough to count by hand. D1, D2 and P1 are treated."""

from types import SimpleNamespace

import pytest

from app.reports.model.document import Chart, More, Table, Text
from app.reports.model.figure import Markers
from app.reports.safety.labs import differing_labs, labs_section
from app.reports.safety.liver import hys_law_sentences, liver_section
from tests.support.labs import SUBJECTS, results_of
from tests.support.reports import only

LIVER = (
    "D1,ALT,2020-01-10,20,8,40",
    "D1,ALT,2020-02-01,120,8,40",
    "D1,BILI,2020-03-01,50,,20",
    "P1,ALT,2020-02-01,119.9,8,40",
    "P1,BILI,2020-02-01,60,,20",
    "D2,ALT,2020-02-01,>500,8,40",
)


def section(build, *lines, subjects=SUBJECTS):
    results = results_of(*lines, subjects=subjects)
    return build(SimpleNamespace(cut=SimpleNamespace(population=results.population, labs=results)))


def rows(holder):
    table = only(Table, holder.blocks)[0]
    return [[cell.strip() for cell in row] for row in zip(*(c.cells for c in table.columns), strict=True)]


def said(holder):
    return " ".join(text.text for text in only(Text, holder.blocks))


def points(liver, symbol):
    layers = only(Markers, only(Chart, liver.blocks)[0].figure.layers)
    return [hover for layer in layers if layer.symbol == symbol for hover in layer.hover]


def test_counts_and_shifts_are_among_those_measured():
    labs = section(labs_section, *LIVER)
    assert rows(labs)[1][:4] == ["ALT", "At least 3 × ULN", "1 of 1 (100.0%)", "0 of 1 (0.0%)"]
    assert rows(labs)[5][:4] == ["BILI", "Low", "limit not sent", "limit not sent"]
    assert [row[:3] for row in rows(only(More, labs.blocks)[0])[:3]] == [
        ["ALT, measured", "1", "1"],
        ["Normal → high", "1 (100.0%)", "0 (0.0%)"],
        ["Unknown → high", "0 (0.0%)", "1 (100.0%)"],
    ]
    assert "Not counted: 1 result with no number (ALT)." in said(labs)


def test_the_chart_over_time_counts_patients_only_where_there_were_any():
    subjects = SUBJECTS.replace("2020-01-01,,", "2020-01-01,2020-01-10,")
    days = ("2020-01-10", "2020-01-17", "2020-03-06")
    lines = [f"D{n},K,{day},{n + visit},3,5" for n in (1, 2, 3) for visit, day in enumerate(days)]
    figure = only(Chart, section(labs_section, *lines, subjects=subjects).blocks)[0].figure
    assert (figure.x.title, figure.x.ticks) == ("Weeks from the first dose", [0, 1, 8])
    assert [row.counts for row in figure.at_risk[:2]] == [[3, 3, 3], [0, 0, 0]]
    assert only(Markers, figure.layers)[0].hover == ["2 (1 to 3)", "3 (2 to 4)", "4 (3 to 5)"]


def test_a_case_is_drawn_and_listed_and_a_near_miss_is_not_rounded_into_one():
    liver = section(liver_section, *LIVER)
    assert (points(liver, "dot"), points(liver, "ring")) == (["D1: 3.0, 2.5"], ["P1: 2.998, 3.0"])
    assert rows(liver) == [["D1", "Drug", "3.0 (day 23)", "2.5 (day 52)"]]
    for sentence in (
        "Potential Hy's law cases: 1 on Drug, 0 on Placebo",
        "A case could be missed in 1 result with no number.",
        "Not assessed, for want of an enzyme or bilirubin: 1 patient",
        "No test with an upper limit was recognised as AST or as alkaline phosphatase.",
    ):
        assert sentence in said(liver)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (LIVER[:2], "cannot be assessed: no test with an upper limit was recognised as total bilirubin"),
        ((LIVER[0], "D1,BILI,2020-01-10,9,,20"), "cannot be assessed yet"),
        (LIVER[3:], "no potential Hy's law case in the 1 patient assessed"),
    ],
)
def test_no_case_is_claimed_only_of_those_assessed(lines, words):
    assert words in hys_law_sentences(results_of(*lines))[0]
    assert words in said(section(liver_section, *lines))


def test_a_crowded_plot_is_thinned_but_keeps_its_case():
    names = [f"S{number}" for number in range(1500)]
    subjects = "subject,arm,entry_date\n" + "".join(f"{name},Drug,2020-01-01\n" for name in names)
    lines = [f"{name},ALT,2020-02-01,{120 if name == 'S700' else 119.9},8,40" for name in names]
    lines += [f"{name},BILI,2020-02-01,40,3,20" for name in names]
    liver = section(liver_section, *lines, subjects=subjects)
    assert (points(liver, "dot"), len(points(liver, "ring"))) == (["S700: 3.0, 2.0"], 1)
    assert "only one is drawn" in said(liver)


def test_the_summary_names_a_test_only_if_its_counts_differ():
    arms = {f"{arm[0]}{n}": arm for arm in ("Drug", "Placebo") for n in range(20)}
    subjects = "subject,arm,entry_date,disposition\n" + "".join(
        f"{who},{arm},2020-01-01,Ongoing\n" for who, arm in arms.items()
    )
    lines = [f"{who},CREAT,2020-02-01,{200 if arm == 'Drug' else 80},50,110" for who, arm in arms.items()]
    lines += [f"{who},ALT,2020-02-01,20,8,40" for who in arms]
    assert differing_labs(results_of(*lines, subjects=subjects)) == [
        "Counts of abnormal lab values differ, perhaps by chance, for CREAT."
    ]
    assert differing_labs(results_of(*LIVER)) == []
