"""What released versions stored. scripts/stored_database.py adds a folder for each."""

import gzip
import json
from functools import cache
from pathlib import Path

STORED = Path(__file__).parents[1] / "store" / "stored"
RELEASES = sorted(path for path in STORED.iterdir() if path.is_dir())


@cache
def expected_of(release):
    """What that version's API answered, by trial and path, and the schema of its results."""
    return json.loads(gzip.decompress((release / "expected.json.gz").read_bytes()))


def released_looks(release):
    return {
        slug: [answer for path, answer in answers.items() if path.endswith("/closed")]
        for slug, answers in expected_of(release)["trials"].items()
    }


def exported(world, folder):
    """Locks the trial, if it is not yet locked, and gives the path of its export."""
    world.page("statistician", "POST", "/trials/cgd/lock", {"locked": "true", "reason": "Over"})
    path = folder / "export.zip"
    path.write_bytes(world.page("statistician", "GET", "/trials/cgd/export.zip").raise_for_status().content)
    return path
