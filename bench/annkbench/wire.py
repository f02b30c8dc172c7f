"""Vectors in PostgreSQL's binary formats, so that no timing includes parsing text."""

import struct
from collections.abc import Mapping
from typing import Literal

import numpy as np

from annkbench.vectors import Ids, Vectors

ColumnType = Literal["vector", "real[]", "bit"]

FLOAT4_OID = 700
COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"


def words(rows: Vectors, column: ColumnType) -> Ids:
    """Return each vector as the row of 32-bit words that the type's receive function reads."""
    count, dimensions = rows.shape
    body = np.ascontiguousarray(rows).view(np.int32)
    if column == "vector":
        header = [dimensions << 16]
    elif column == "bit":
        header = [dimensions]
        body = np.packbits(rows > 0, axis=1).view(">i4").astype(np.int32)
    else:
        header = [1, 0, FLOAT4_OID, dimensions, 1]
        body = np.stack([np.full_like(body, 4), body], axis=2).reshape(count, -1)
    return np.hstack([np.tile(np.array(header, np.int32), (count, 1)), body])


def parameters(rows: Vectors, column: ColumnType) -> list[bytes]:
    return [row.tobytes() for row in words(rows, column).astype(">i4")]


def literal(vector: Vectors, column: ColumnType) -> str:
    if column == "bit":
        return f"B'{''.join(str(int(bit)) for bit in vector)}'"
    components = ",".join(map(repr, vector.tolist()))
    return f"'[{components}]'" if column == "vector" else f"'{{{components}}}'"


def copy_rows(integers: Mapping[str, Ids], rows: Vectors, column: ColumnType) -> bytes:
    """Return rows of binary COPY: the integer columns, then the vector."""
    fields = [values[:, None] for values in integers.values()] + [words(rows, column)]
    sized = [np.insert(field, 0, 4 * field.shape[1], axis=1) for field in fields]
    field_count = struct.pack(">h", len(fields))
    return b"".join(field_count + row.tobytes() for row in np.hstack(sized).astype(">i4"))
