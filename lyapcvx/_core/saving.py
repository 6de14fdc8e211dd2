"""The saved forms of a family."""

import json
from typing import TYPE_CHECKING, Any

import scipy.sparse as sp

from lyapcvx._core.arrays import Matrix, nonzeros
from lyapcvx._core.atomic import PathLike, replacing

if TYPE_CHECKING:
    from lyapcvx._core.family import Family

FAMILY_FORMAT = "lyapcvx-family"
FAMILY_VERSION = 1


def matrix_document(A: Matrix) -> Any:
    if not sp.issparse(A):
        return A.tolist()
    rows, columns, values = nonzeros(A)
    return {"size": A.shape[0], "rows": rows.tolist(), "columns": columns.tolist(), "values": values.tolist()}


def family_document(family: "Family") -> dict[str, Any]:
    """The family as JSON data. Python prints each double with the digits that read back exactly."""
    return {
        "format": FAMILY_FORMAT,
        "version": FAMILY_VERSION,
        "matrices": [matrix_document(A) for A in family],
        "probabilities": family.probabilities.tolist(),
        **family._details(),
    }


def save_family(family: "Family", path: PathLike) -> None:
    with replacing(path) as stream:
        stream.write(json.dumps(family_document(family), allow_nan=False).encode())
