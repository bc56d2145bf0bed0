"""What a check of the data gives back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Examination:
    """What the data show before any fit. It does not repeat the reader's notes and warnings.

    Attributes:
        warnings: what may make a result wrong. One that may overturn it is an `Alert`.
        notes: what is unusual, but allowed by the model.
        facts: plain JSON, small whatever the size of the data. The report lists each number and
            text under its key.
        files: text files for `jaxcoal check --out` to write, by name.
    """

    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, parts: Sequence["Examination"]) -> Self:
        """The findings of several checks of one data set."""
        return cls(
            warnings=tuple(warning for part in parts for warning in part.warnings),
            notes=tuple(note for part in parts for note in part.notes),
            facts={name: fact for part in parts for name, fact in part.facts.items()},
            files={name: text for part in parts for name, text in part.files.items()},
        )


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few of some names, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def quoted(names: Sequence[str], chosen: Iterable[int]) -> str:
    """The first few of the chosen names, in quotes and cut to a readable length."""
    return listed([repr(names[index][:60]) for index in chosen])
