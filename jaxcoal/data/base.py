"""What every kind of input has in common."""

from dataclasses import dataclass
from typing import ClassVar, Self

from jaxcoal.errors import InputError

UNITS_PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}


class Alert(str):
    """A warning that may overturn the result. The plot shows its `headline`, of a few words."""

    headline: str

    def __new__(cls, text: str, headline: str = "") -> Self:
        alert = super().__new__(cls, text)
        alert.headline = headline
        return alert


class AlertIfRateUnknown(Alert):
    """An alert on what the dates can say of the clock rate. It is moot if the rate is given."""


class IfTimesKnown(str):
    """A note or warning on a tree's times as they stand. A fit that samples them drops it."""


class IfTimesSampled(str):
    """A note or warning that applies only to a fit that samples a tree's times."""


class AlertIfTimesKnown(Alert, IfTimesKnown):
    """Both at once, as the warning of tied coalescences is."""


class IfPairsCompared(str):
    """A warning on genomes that is moot for their frequency spectrum."""


class IfPooled(str):
    """A warning that applies only to a fit that takes several populations as one."""


class IfLengthUnknown(str):
    """A note or warning on which sites were called. It is moot once their number is given."""


class AlertIfLengthUnknown(Alert, IfLengthUnknown):
    """Both at once, as the warning of short contigs without a mask is."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Data:
    """Base of the containers. Time runs backward from the youngest sample.

    Attributes:
        ploidy: two lineages coalesce at rate 1 / (ploidy x N).
        time_unit: "generations", "years" and so on; None where the input does not say.
        most_recent_date: decimal year of time zero, if known.
        notes: what the reader chose or adjusted.
        warnings: what may make the result wrong.
        sources: (path, SHA-256) of each file read.
    """

    kind: ClassVar[str]

    ploidy: int = 1
    time_unit: str | None = None
    most_recent_date: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sources: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        if not (self.ploidy >= 1 and float(self.ploidy).is_integer()):
            raise InputError(
                f"ploidy is {self.ploidy}", "Give a whole number: 1 for haploids, 2 for diploids."
            )

    def describe(self) -> str:
        """A noun phrase for messages and the report, such as "one tree of 63 tips"."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}, ploidy {self.ploidy}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PosteriorSample(Data):
    """Alternative reconstructions of the same data. Their fits are pooled, never multiplied."""

    kind: ClassVar[str] = "posterior"

    members: tuple[Data, ...]

    def describe(self) -> str:
        return f"{len(self.members):,} posterior draws, each {self.members[0].describe()}"
