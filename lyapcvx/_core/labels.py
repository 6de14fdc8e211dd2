"""Row and column names: lining up matrices whose coordinates are named."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lyapcvx._core.arrays import Matrix
from lyapcvx._core.errors import InputError

Names = tuple[str, ...]


class Labelled(NamedTuple):
    """A matrix with the names of its rows and columns, where it has them."""

    values: Any
    rows: Names | None = None
    columns: Names | None = None


def labelled(item: Any) -> Labelled:
    """Take the names off a DataFrame. Its default numbering 0, 1, … names nothing."""
    if isinstance(item, Labelled):
        return item
    if not (hasattr(item, "columns") and hasattr(item, "index") and hasattr(item, "to_numpy")):
        return Labelled(item)
    rows, columns = (tuple(map(str, axis)) for axis in (item.index, item.columns))
    numbering = tuple(map(str, range(len(rows))))
    return Labelled(
        item.to_numpy(), None if rows == numbering else rows, None if columns == numbering else columns
    )


def align(tables: Sequence[Labelled], names: Sequence[str]) -> tuple[list[Matrix], Names | None]:
    """Reorder square matrices so that a name means the same coordinate in each; return the names too."""
    matrices, reference, owner = [], None, ""
    for table, name in zip(tables, names, strict=True):
        A, labels = _align_columns(table, name)
        if labels is not None and reference is None:
            reference, owner = labels, name
        elif labels is not None and reference is not None and labels != reference:
            if sorted(labels) != sorted(reference) or len(set(labels)) < len(labels):
                odd = next(a for a, b in zip(labels, reference, strict=True) if a != b)
                odd = next((label for label in labels if label not in reference), odd)
                raise InputError(
                    f"{name} and {owner} name their coordinates differently (see {odd!r}). "
                    "Use the same names in each, or drop the names to match them by position."
                )
            order = [labels.index(label) for label in reference]
            A = A[np.ix_(order, order)]
        matrices.append(A)
    return matrices, reference


def _align_columns(table: Labelled, name: str) -> tuple[Matrix, Names | None]:
    A, rows, columns = table
    if rows is None or columns is None or rows == columns:
        return A, rows or columns
    if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
        return A[:, [columns.index(label) for label in rows]], rows
    if any(row != column and row in columns for row, column in zip(rows, columns, strict=True)):
        raise InputError(
            f"{name} shares some names between its rows and columns, in different places. "
            "Use the same names for both, or drop the names to match them by position."
        )
    return A, rows
