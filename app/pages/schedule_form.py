"""The form for a new schedule."""

from collections.abc import Collection, Mapping

from app.access.text import FieldError
from app.pages.forms import typed_date
from app.trials.schedules.rule import Rule


def rule_of_form(form: Mapping[str, str]) -> Rule:
    """The fields of the other two kinds are hidden, and ignored."""
    kind = _choice(form, "when", ("dates", "recurrence", "events"))
    words = form.get(kind, "").replace(",", " ").split()
    when: object
    if kind == "dates":
        when = [typed_date("dates", word) for word in words]
    elif kind == "events":
        # "1,000" must not become the counts 1 and 0, nor "1,200" the counts 1 and 200.
        when = [_whole("events", word.rstrip(",")) for word in form.get(kind, "").split()]
    else:
        until = form.get("until", "").strip()
        when = {
            "start": typed_date("start", form.get("start", "")),
            "every": _whole("every", form.get("every", "")),
            "unit": _choice(form, "unit", ("days", "weeks", "months")),
            "until": typed_date("until", until) if until else None,
        }
    return Rule.model_validate(
        {
            "makes": _choice(form, "makes", ("snapshot", "draft")),
            kind: when,
            "lag_days": _whole("lag_days", form.get("lag_days", "").strip() or "0"),
            "time_zone": form.get("time_zone", "").strip() or None,
        }
    )


def _choice(form: Mapping[str, str], field: str, options: Collection[str]) -> str:
    if form.get(field) not in options:
        raise FieldError(field, f"must be one of {', '.join(options)}")
    return form[field]


def _whole(field: str, text: str) -> int:
    text = text.strip()
    if not (text.isascii() and text.isdigit() and len(text) < 12):
        raise FieldError(field, "must be written in digits alone, such as 1200")
    return int(text)
