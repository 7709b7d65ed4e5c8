"""What a REDCap project says of itself: its fields, events and codes for missing data."""

import re
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from app.trials.redcap.client import Client, RedcapError

# Not in the dictionary, but exported on request.
ACCESS_GROUP = "redcap_data_access_group"
_WITHOUT_VALUES = ("descriptive", "file")
_FIXED_CHOICES = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}
_MAX_LABEL_LENGTH = 60

Shape = TypeVar("Shape")


class ProjectColumn(BaseModel):
    """A column of the export. A checkbox field has one for each choice."""

    name: str
    field: str
    label: str
    choices: dict[str, str] = {}
    is_date: bool = False
    is_identifier: bool = False


class Project(BaseModel):
    id: str
    title: str
    # The record's id comes first.
    columns: list[ProjectColumn]
    events: list[str]
    missing_codes: list[str]

    @property
    def id_field(self) -> str:
        return self.columns[0].name

    def choices_of(self, name: str | None) -> dict[str, str]:
        return next((column.choices for column in self.columns if column.name == name), {})


class _Answer(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)


class _Information(_Answer):
    project_id: str
    project_title: str
    is_longitudinal: bool = False
    missing_data_codes: str | None = None


class _Field(_Answer):
    field_name: str
    field_type: str
    field_label: str = ""
    select_choices_or_calculations: str = ""
    text_validation_type_or_show_slider_number: str = ""
    identifier: str = ""


class _Event(_Answer):
    unique_event_name: str


def read_project(client: Client) -> Project:
    about = shaped(_Information, client.ask("project"), "description of the project")
    fields = shaped(list[_Field], client.ask("metadata"), "data dictionary")
    columns = [column for field in fields for column in _columns(field)]
    if not columns:
        raise RedcapError("The project has no fields.")
    events = shaped(list[_Event], client.ask("event"), "list of events") if about.is_longitudinal else []
    return Project(
        id=about.project_id,
        title=_short(about.project_title),
        columns=[*columns, ProjectColumn(name=ACCESS_GROUP, field=ACCESS_GROUP, label="Data access group")],
        events=[event.unique_event_name for event in events],
        missing_codes=list(_choices(about.missing_data_codes or "")),
    )


def shaped(shape: type[Shape], answer: object, what: str) -> Shape:
    try:
        return TypeAdapter(shape).validate_python(answer)
    except ValidationError:
        raise RedcapError(f"The server's {what} is not in the form that REDCap gives.") from None


def _columns(field: _Field) -> list[ProjectColumn]:
    if field.field_type in _WITHOUT_VALUES:
        return []
    has_choices = field.field_type in ("radio", "dropdown", "checkbox")
    choices = (
        field.select_choices_or_calculations if has_choices else _FIXED_CHOICES.get(field.field_type, "")
    )
    column = ProjectColumn(
        name=field.field_name,
        field=field.field_name,
        label=_short(field.field_label),
        choices=_choices(choices),
        is_date=field.text_validation_type_or_show_slider_number.startswith("date"),
        is_identifier=field.identifier == "y",
    )
    if field.field_type != "checkbox":
        return [column]
    return [
        ProjectColumn(
            name=f"{column.field}___{re.sub('[^a-z0-9_]', '_', code.lower())}",
            field=column.field,
            label=f"{column.label}: {label}",
            choices={"1": "Yes", "0": "No"},
            is_identifier=column.is_identifier,
        )
        for code, label in column.choices.items()
    ]


def _choices(text: str) -> dict[str, str]:
    """From "1, Yes | 0, No"."""
    pairs = (choice.partition(",") for choice in re.split(r"\||\n", text))
    return {code.strip(): _plain(label) for code, _, label in pairs if code.strip()}


def _plain(label: str) -> str:
    """Labels may be HTML."""
    words = " ".join(re.sub(r"<[^<>]*>", " ", label).split())
    return "".join(filter(str.isprintable, words))


def _short(label: str) -> str:
    words = _plain(label)
    return words if len(words) <= _MAX_LABEL_LENGTH else words[: _MAX_LABEL_LENGTH - 1] + "…"
