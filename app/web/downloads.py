"""Files to download. Their names are made of slugs and numbers, never of a user's text."""

from fastapi import Response

from app.access.errors import NotFoundError
from app.reports.csv_file import table_as_csv
from app.reports.document import Document


def download(content: bytes, name: str, media_type: str) -> Response:
    return Response(
        content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )


def table_download(document: Document, name: str, prefix: str) -> Response:
    table = document.table(name)
    if table is None:
        raise NotFoundError("This report has no such table.")
    return download(table_as_csv(table), f"{prefix}-{table.name}.csv", "text/csv")
