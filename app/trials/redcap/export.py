"""Exporting a project's records: the ids, then batches, each checked against what was asked for."""

from collections.abc import Iterable, Sequence

from app.trials.redcap.client import Client, RedcapError
from app.trials.redcap.project import ACCESS_GROUP, Project, shaped

BATCH_SIZE = 500
# These tell the rows of one record apart.
ROW_KEYS = ("redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance")

Row = dict[str, str]


def check_columns(project: Project, columns: Iterable[str]) -> None:
    known = {column.name for column in project.columns}
    if gone := [name for name in columns if name not in known]:
        raise RedcapError(f"The project has no field {', '.join(gone)}. Correct the mapping.")


def export_ids(client: Client, project: Project) -> list[str]:
    rows = _export(client, project, [project.id_field], [])
    return list(dict.fromkeys(row[project.id_field] for row in rows))


def export_rows(client: Client, project: Project, columns: Sequence[str], ids: Sequence[str]) -> list[Row]:
    """Only these columns are asked for, so that names and addresses stay in REDCap."""
    check_columns(project, columns)
    wanted = list(dict.fromkeys([project.id_field, *columns]))
    rows: list[Row] = []
    for start in range(0, len(ids), BATCH_SIZE):
        batch = list(ids[start : start + BATCH_SIZE])
        found = _export(client, project, wanted, batch)
        if {row[project.id_field] for row in found} != set(batch):
            raise RedcapError(
                "REDCap did not send the records that were asked for. One may have been deleted or renamed"
                " during the pull."
            )
        rows += found
    return rows


def _export(client: Client, project: Project, columns: list[str], ids: list[str]) -> list[Row]:
    fields = [column.field for column in project.columns if column.name in columns]
    answer = client.ask(
        "record",
        type="flat",
        rawOrLabel="raw",
        exportDataAccessGroups="true" if ACCESS_GROUP in fields else "false",
        fields=[field for field in dict.fromkeys(fields) if field != ACCESS_GROUP],
        records=ids,
    )
    rows = shaped(list[dict[str, str | int]], answer, "export")  # A repeat's instance comes as a number.
    if dropped := [name for name in columns if any(name not in row for row in rows)]:
        raise RedcapError(
            f"REDCap left out {', '.join(dropped)}, as it does when the token's user may not export a field."
            " That user needs the export right Full Data Set on the field's instrument."
        )
    return [{name: str(row[name]) for name in (*columns, *ROW_KEYS) if name in row} for row in rows]
