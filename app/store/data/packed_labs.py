"""Labs as JSON, for a batch and for a look's frozen data: each column's distinct values, and codes into them.

The codes are unsigned little-endian integers of `width` bytes, compressed with zlib and written in base 64.
"""

import base64
import zlib
from typing import Any

import numpy as np

from app.data.keys import distinct
from app.data.kind import DTYPES
from app.data.labs import LABS, Labs
from app.data.records import listed
from app.data.text_values import TextValues


def pack_labs(labs: Labs) -> dict[str, Any]:
    return {name: _packed(getattr(labs, name)) for name in LABS.columns}


def unpack_labs(columns: dict[str, Any]) -> Labs:
    held: dict[str, Any] = {}
    for name, column in columns.items():
        codes = np.frombuffer(zlib.decompress(base64.b64decode(column["codes"])), f"<u{column['width']}")
        if (of_type := LABS.columns[name].type) == "text":
            held[name] = TextValues(column["values"], codes.astype(np.int32))
        else:
            held[name] = np.array(column["values"], dtype=float).astype(DTYPES[of_type])[codes]
    return LABS.build(**held)


def _packed(column: Any) -> dict[str, Any]:
    if isinstance(column, TextValues):
        values, codes = column.distinct, column.codes
    else:
        # By their bits, under which NaN and NaT equal themselves.
        bits = column.view(np.int64)
        held = distinct(bits)
        values, codes = listed(held.view(column.dtype)), np.searchsorted(held, bits)
    width = np.min_scalar_type(len(values)).itemsize
    compressed = zlib.compress(codes.astype(f"<u{width}").tobytes(), level=1)
    return {"values": values, "width": width, "codes": base64.b64encode(compressed).decode()}
