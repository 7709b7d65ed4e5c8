"""Adds a backup of the tests' staged trial to tests/store/stored, for later versions to upgrade.

python -m scripts.stored_database
"""

import json
import tempfile
from pathlib import Path

from app.store.backup import back_up
from app.store.database import connect, known_revisions
from app.store.embedded import embedded_postgres
from tests.support.calls import stage
from tests.support.cast import create_cast
from tests.support.world import TRIAL, world_on

STORED = Path(__file__).parents[1] / "tests" / "store" / "stored"


def main() -> None:
    path = STORED / f"{known_revisions()[0]}.zip"
    if path.exists():
        raise SystemExit(f"{path} is of the newest migration already. Delete it only if that is unreleased.")
    with tempfile.TemporaryDirectory() as folder, embedded_postgres(Path(folder)) as url:
        with connect(url) as database, database.transaction() as session:
            cast = create_cast(session)
        with world_on(url, cast) as world:
            parameters = stage(world) | {"token": None}
            result = world.api("chair", "GET", f"{TRIAL}/looks/1/closed").raise_for_status().json()
        back_up(url, path)
    path.with_suffix(".json").write_text(
        json.dumps({"parameters": parameters, "look": result}, indent=1) + "\n"
    )


if __name__ == "__main__":
    main()
