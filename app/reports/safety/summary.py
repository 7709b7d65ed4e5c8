"""Safety in the closed report's summary: deaths, serious events and the terms that differ."""

from collections import Counter
from collections.abc import Mapping, Sequence

from app.analysis.safety.differences import (
    CONTROL_ARM,
    Contrast,
    against_control,
    compared_arms,
    contrasts,
    differs,
    distinct_counts,
    first_of_each_term,
)
from app.analysis.safety.event_counts import CountedEvents
from app.analysis.safety.terms import by_term, special_groups
from app.data.population import Population
from app.plan.plan import Plan
from app.plurals import counted
from app.reports.closed.context import MeetingContext, TrialContext
from app.reports.model.document import Block, Column, Section, Table, Text
from app.reports.safety.columns import compared_columns
from app.reports.safety.labs import differing_labs
from app.reports.safety.links import term_link
from app.reports.safety.liver import hys_law_sentences
from app.reports.shared.counts import short_label
from app.reports.shared.overview import LABELS, corrected_rules, overview_counts, with_footnotes
from app.reports.shared.population import NOBODY, outside_the_columns

_TITLE = "Main safety signals"
_TOTALS = ("died", "serious")
_DEATH = "death"
_SIGNALS = 4


def signals_section(context: TrialContext) -> Section:
    events, population = context.cut.events, context.cut.population
    if not len(population):
        is_sent = len(context.cut.load_records()) or len(context.cut.load_patients().subjects)
        nobody = (
            NOBODY if is_sent else "No patients' data have been sent, so Lookout cannot report on safety."
        )
        return Section(_TITLE, [Text(" ".join([nobody, *population.left_out_notes()]))])
    totals = overview_counts(events)
    ranked = contrasts(by_term(events), by_term(events, "serious"), population.sizes)
    clear = [each for each in ranked if each.difference.is_clear]
    shown = _leading(clear)
    keyed = [("serious" if each.of_serious else "any", contrast_label(each)) for each in shown]
    labels, footnotes = with_footnotes(events, [*((key, LABELS[key]) for key in _TOTALS), *keyed])
    rows = [*(totals[key] for key in _TOTALS), *(each.term.patients for each in shown)]
    table = Table(
        "signals",
        _TITLE,
        [Column("Treated patients", labels, is_number=False), *compared_columns(population, rows)],
        links=[*[""] * len(_TOTALS), *(term_link(each.term.label) for each in shown)],
        repeated_columns=1,
    )
    findings = [_other_terms(events, clear, shown), *_differing_groups(context.cut.plan, events)]
    findings += differing_labs(context.cut.labs)
    findings += hys_law_sentences(context.cut.labs)
    named = zip([_DEATH, "any serious adverse event", *(label for _, label in keyed)], rows, strict=True)
    blocks: list[Block] = [
        *_excesses(population, {label: row for label, row in named if row}),
        table,
        Text(" ".join([*findings, *outside_the_columns(events)])),
        Text(" ".join([*footnotes, *_how_to_read(events, clear)]), "note"),
    ]
    return Section(_TITLE, blocks)


def corrected_rules_section(context: MeetingContext) -> Section | None:
    return corrected_rules(context.software_version) if context.released_at else None


def contrast_label(contrast: Contrast) -> str:
    return short_label(contrast.term.label) + ", serious" * contrast.of_serious


def _leading(clear: Sequence[Contrast]) -> list[Contrast]:
    """The first few; and, so that neither is crowded out, each arm's first excess and the largest of all."""
    # A term has a second row only where there is room.
    chosen = distinct_counts([*first_of_each_term(clear), *clear])[:_SIGNALS]
    firsts = {each.difference.arm: each for each in reversed(clear) if each.is_excess}
    largest = sorted((each for each in clear if each.is_excess), key=lambda each: -each.difference.low)[:1]
    return distinct_counts(sorted([*chosen, *firsts.values(), *largest], key=clear.index))


def _excesses(population: Population, rows: Mapping[str, Sequence[int]]) -> list[Text]:
    """What the table says of harm, for each arm that can be compared."""
    control, said, no_worse = short_label(population.arms[CONTROL_ARM]), [], []
    for arm in compared_arms(population.sizes):
        name = short_label(population.arms[arm])
        found = {
            label: difference
            for label, row in rows.items()
            if (difference := against_control(arm, row, population.sizes))
        }
        if more := [label for label, each in found.items() if each.is_clear and each.estimate > 0]:
            said.append(f"More common on {name} than on {control}, with a 95% CI above 0: {'; '.join(more)}.")
        elif found:
            no_worse.append(name)
    if no_worse:
        # Where only deaths were sent, nothing wider may be implied.
        what = "Death is not" if list(rows) == [_DEATH] else "Nothing counted in this table is"
        said.append(f"{what} clearly more common on {' or '.join(no_worse)} than on {control}.")
    return [Text(" ".join(said))] if said else []


def _other_terms(events: CountedEvents, clear: Sequence[Contrast], shown: Sequence[Contrast]) -> str:
    sizes, arms = events.population.sizes, events.population.arms
    if not events.sent:
        return "No adverse events have been sent."
    if not sizes[CONTROL_ARM] or not any(sizes[arm] for arm in compared_arms(sizes)):
        return "The arms cannot be compared until the control and another arm have treated patients."
    if not clear:
        return "No single term differs clearly from the control. That does not rule out a harm."
    named = {each.term.label for each in shown}
    others = [each for each in first_of_each_term(clear) if each.term.label not in named]
    if not others:
        return "No other term differs clearly."
    kinds = Counter((each.arm_with_more, each.of_serious) for each in others)
    parts = (
        f"{count:,} with more {'serious events ' * of_serious}on {short_label(arms[arm])}"
        for (arm, of_serious), count in kinds.items()
    )
    return f"{counted(len(others), 'more term')} differ{'s' * (len(others) == 1)}: {'; '.join(parts)}."


def _differing_groups(plan: Plan, events: CountedEvents) -> list[str]:
    sizes = events.population.sizes
    names = [
        group.name
        for group in special_groups(events, plan.special_interest or {})
        if differs(group.patients, sizes) or differs(group.with_serious, sizes)
    ]
    return [f"Groups of special interest that differ: {'; '.join(names)}."] if names else []


def _how_to_read(events: CountedEvents, clear: Sequence[Contrast]) -> list[str]:
    control = short_label(events.population.arms[CONTROL_ARM])
    counted_in = (
        "Treated patients are counted under the treatment that they received (the safety population). Each "
        f"risk difference is from {control}, in percentage points, with its 95% confidence interval (CI)."
    )
    order = (
        "A term is said to differ if its CI leaves out 0, and some will do so by chance. Serious events that "
        f"are more common than on {control} come first."
    )
    return [counted_in, *[order] * bool(clear)]
