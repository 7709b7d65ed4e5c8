"""What Alembic compares with the models."""


def _is_ours(name: str | None, kind: str, _: object) -> bool:
    return (kind, name) != ("schema", "jobs")  # Those tables are procrastinate's.


AUTOGENERATE = {"include_schemas": True, "include_name": _is_ours}
