"""Two bases for the engine's plain data: tables of columns, and sections of settings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Texts = NDArray[Any]


def texts(values: Iterable[str]) -> Texts:
    """Return a column of text."""
    return np.array(list(values), object)


@dataclass(frozen=True, eq=False)
class Columns:
    """A table whose fields are arrays of one length. Indexing it selects rows."""

    def columns(self) -> dict[str, Any]:
        """Return the arrays by their names."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == (len(self),):
            rows = np.flatnonzero(rows)  # faster than applying the mask to every column
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return one table with the rows of all parts, in their order."""
        columns = {}
        for field in fields(cls):
            columns[field.name] = np.concatenate([getattr(part, field.name) for part in parts])
        return cls(**columns)


class Settings(BaseModel):
    """One section of a recipe. A field's description is its comment in the recipe, and its tooltip in the window."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
