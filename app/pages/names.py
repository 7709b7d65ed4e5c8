"""What the pages call roles and kinds of data."""

from app.access.rights import Role

ROLE_NAMES = {
    Role.STATISTICIAN: "Statistician",
    Role.CHAIR: "Committee chair",
    Role.MEMBER: "Committee member",
    Role.DATA_MANAGER: "Data manager",
    Role.BLINDED: "Blinded observer",
}

KIND_NAMES = {
    "records": "Time-to-event records",
    "subjects": "Subjects",
    "allocations": "Allocations",
    "adverse_events": "Adverse events",
}


ROW_NOUNS = {"records": "record", "subjects": "subject", "adverse_events": "adverse event"}
