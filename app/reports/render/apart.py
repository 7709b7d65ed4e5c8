"""Typesetting a long report in a process of its own.

The typesetter's memory goes back to the system when that process ends. If there is too little, the system
ends the largest process, which is then not the server.
"""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from functools import partial

from app.memory import give_back_memory
from app.reports.model.document import Document
from app.reports.render.pdf import content_of, to_pdf, typeset_content


def typeset_within_bounds(document: Document, footer: str) -> bytes:
    """A long report has no tags for screen readers: one for each cell would make every download slow."""
    if not document.is_long:
        return to_pdf(document, footer)
    # A section's copy leaves its HTML behind.
    summary, body = ([replace(section) for section in part] for part in (document.summary, document.body))
    give_back_memory()
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((replace(document, summary=summary, body=body), footer)),
        # Its errors may quote the report, and so stay out of the log.
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    )
    if child.returncode:
        raise TypesettingEndedError(child.returncode)
    return child.stdout


class TypesettingEndedError(Exception):
    """The process failed, or was ended for lack of memory."""


if __name__ == "__main__":
    from app.reports.render.pieces import in_pieces  # slow to import

    os.nice(5)
    given, words = pickle.load(sys.stdin.buffer)
    sys.stdout.buffer.write(in_pieces(content_of(given, words), partial(typeset_content, tagged=False)))
