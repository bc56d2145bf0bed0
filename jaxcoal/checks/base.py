"""What a check of the data gives back."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Examination:
    """What the data show before any fit. It does not repeat the reader's notes and warnings.

    Attributes:
        warnings: what may make a result wrong. One that may overturn it is an `Alert`.
        notes: what is unusual, but allowed by the model.
        facts: plain JSON, small whatever the size of the data. The report lists each number and
            text under its key.
    """

    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)
