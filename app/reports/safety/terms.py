"""Adverse events by term and body system, and the plan's groups of special interest, by arm."""

from collections.abc import Mapping, Sequence
from itertools import islice

from app.analysis.safety.differences import (
    CONTROL_ARM,
    Contrast,
    compared_arms,
    contrasts,
    differs,
    distinct_counts,
)
from app.analysis.safety.terms import Tally, body_systems_of_terms, by_body_system, by_term, special_groups
from app.data.population import Population
from app.plurals import counted
from app.reports.closed.context import TrialContext
from app.reports.model.document import Block, Chart, Column, More, Section, Table, Text, notes
from app.reports.safety.columns import UNADJUSTED, compared_columns, in_points
from app.reports.safety.links import term_link
from app.reports.safety.summary import contrast_label
from app.reports.shared.counts import NOT_SENT
from app.reports.shared.forest import Row, difference_figure
from app.reports.shared.overview import assumptions_of

_TERMS_DRAWN = 15
# Paper prints a table this short whole, and of a longer one at most this many common terms.
_SHORT_TABLE = 25
_MOST_UNMATCHED_NAMED = 12
# Each class's table: its name, its title, and the percentage of an arm from which a term is common.
_TABLES = {
    "serious": ("serious-events", "Serious adverse events", 1),
    "any": ("adverse-events", "All adverse events", 5),
    "severe": ("severe-events", "Adverse events that are severe, or grade 3 or more", 2),
}


def terms_section(context: TrialContext) -> Section | None:
    events, population = context.cut.events, context.cut.population
    tallies = {key: by_term(events, key) for key in _TABLES}
    if not tallies["any"]:
        return None
    ranked = contrasts(tallies["any"], tallies["serious"], population.sizes)
    blocks: list[Block] = [
        block for arm in compared_arms(population.sizes) for block in _dot_plot(population, arm, ranked)
    ]
    blocks += notes([" ".join([UNADJUSTED, *assumptions_of(events, "any")])])
    systems = by_body_system(events)
    of_terms = body_systems_of_terms(events) if systems else {}
    for key, (name, title, common) in _TABLES.items():
        if terms := tallies[key]:
            table = _term_table(population, name, title, terms, of_terms, common)
            shown: list[Block] = [table, *notes(assumptions_of(events, key) if key != "any" else ())]
            if table.body_rows is not None:
                rule = (
                    f"The body of the PDF has the terms that differ, and up to {_SHORT_TABLE} of those in "
                    f"at least {common}% of an arm. Its appendix has the rest."
                )
                shown.append(Text(rule, "note"))
            heading = f"{title}: {counted(len(terms), 'term')}"
            blocks += [More(heading, shown)] if key == "severe" else [Text(heading, "heading"), *shown]
    if systems:
        columns = [
            Column("Body system", [each.label for each in systems], is_number=False),
            *compared_columns(population, [each.patients for each in systems]),
        ]
        title = "Adverse events by body system"
        blocks.append(More(title, [Table("body-systems", title, columns, repeated_columns=1)]))
    return Section("Adverse events by term", blocks)


def special_interest_section(context: TrialContext) -> Section | None:
    events, planned = context.cut.events, context.cut.plan.special_interest
    title = "Adverse events of special interest"
    if not planned or not len(events.population):
        return None
    groups = special_groups(events, planned)
    labels = [label for group in groups for label in (group.name, f"{group.name}, serious")]
    rows = [
        patients if key in events.sent else None
        for group in groups
        for key, patients in (("any", group.patients), ("serious", group.with_serious))
    ]
    columns = [Column("Group", labels, is_number=False), *compared_columns(events.population, rows)]
    blocks: list[Block] = [Table("special-interest", title, columns, repeated_columns=1)]
    if not events.sent:
        return Section(title, [*blocks, Text(f"Adverse events: {NOT_SENT}.", "note")])
    in_full: list[Block] = []
    for group in (group for group in groups if group.unmatched):
        share = f"{len(group.unmatched):,} of its {counted(len(planned[group.name]), 'term')}"
        line = f"{group.name}: {share} matched no counted event"
        named = Text(f"{line}: {'; '.join(group.unmatched)}.", "note")
        if len(group.unmatched) > _MOST_UNMATCHED_NAMED:
            in_full.append(named)
            named = Text(f"{line}.", "note")
        blocks.append(named)
    blocks += notes([" ".join([UNADJUSTED, *assumptions_of(events, "any", "serious")])])
    if in_full:
        blocks.append(More("Terms of special interest that matched nothing", in_full, in_appendix=True))
    return Section(title, blocks)


def _term_table(
    population: Population,
    name: str,
    title: str,
    terms: Sequence[Tally],
    systems: Mapping[str, str],
    common: int,
) -> Table:
    labels = [term.label for term in terms]
    words = [Column("Term", labels, is_number=False)]
    if systems:
        words.append(Column("Body system", [systems[label] for label in labels], is_number=False))
    return Table(
        name,
        f"{title}, by term",
        [*words, *compared_columns(population, [term.patients for term in terms])],
        links=list(map(term_link, labels)),
        searchable=True,
        body_rows=_common_or_differing(terms, population.sizes, common),
        repeated_columns=1,
    )


def _common_or_differing(terms: Sequence[Tally], sizes: Sequence[int], percentage: int) -> list[int] | None:
    """None if paper can print them all."""
    if len(terms) <= _SHORT_TABLE:
        return None
    common = (
        row
        for row, term in enumerate(terms)
        if any(
            size and 100 * count >= percentage * size
            for count, size in zip(term.patients, sizes, strict=True)
        )
    )
    differing = (row for row, term in enumerate(terms) if differs(term.patients, sizes))
    rows = sorted({*islice(common, _SHORT_TABLE), *differing})
    return rows if len(rows) < len(terms) else None


def _dot_plot(population: Population, arm: int, ranked: Sequence[Contrast]) -> list[Block]:
    """The treatment always has one. A further arm has one if a term differs."""
    own = [each for each in ranked if each.difference.arm == arm]
    # A term's serious events have a bar of their own only where they differ.
    chosen = distinct_counts([each for each in own if each.difference.is_clear or not each.of_serious])
    del chosen[_TERMS_DRAWN:]
    if not chosen or (arm > CONTROL_ARM and not chosen[0].difference.is_clear):
        return []
    chosen.sort(key=lambda each: -each.difference.estimate)
    rows = [
        Row(
            contrast_label(each),
            (each.term.patients[arm], each.term.patients[CONTROL_ARM]),
            (population.sizes[arm], population.sizes[CONTROL_ARM]),
            100 * each.difference.estimate,
            (100 * each.difference.low, 100 * each.difference.high),
        )
        for each in chosen
    ]
    words = [in_points(each.difference) for each in chosen]
    name, control = population.arms[arm], population.arms[CONTROL_ARM]
    return [
        Text(f"{name} against {control}: the terms that differ most", "heading"),
        Chart(difference_figure(arm, name, control, rows, words), "forest"),
    ]
