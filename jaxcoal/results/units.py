"""The units of a result, in words, and the conversions that they allow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from jaxcoal.data.base import UNITS_PER_YEAR

_PLOIDIES = {1: "haploid individuals", 2: "diploid individuals"}


@dataclass(frozen=True, kw_only=True)
class Units:
    """What the numbers of a result mean.

    Attributes:
        time: "generations", a calendar unit, another name, or None if the input did not say.
        size: None, unless time and size are both scaled by an unknown mutation rate.
        generation_time: in years where time is in generations, and otherwise in the time unit.
        most_recent_date: decimal year of time zero.
    """

    ploidy: int = 1
    time: str | None = None
    size: str | None = None
    generation_time: float | None = None
    most_recent_date: float | None = None

    @classmethod
    def of(cls, run: Mapping[str, Any]) -> Self:
        """The units named in a run's record."""
        return cls(
            ploidy=int(run["ploidy"]),
            time=run.get("time_unit"),
            size=run.get("size_unit"),
            generation_time=run.get("generation_time"),
            most_recent_date=run.get("most_recent_date"),
        )

    @property
    def mutation_scaled(self) -> bool:
        """Whether times and sizes are multiplied by an unknown mutation rate."""
        return self.size is not None

    @property
    def years_per_unit(self) -> float | None:
        """Years in one unit of time, if known."""
        if self.mutation_scaled:
            return None
        if self.time == "generations":
            return self.generation_time
        if self.time is None and self.most_recent_date is not None:
            return 1.0
        return 1 / UNITS_PER_YEAR[self.time] if self.time in UNITS_PER_YEAR else None

    @property
    def generations_per_unit(self) -> float | None:
        """Generations in one unit of time, if known. It also turns N into individuals."""
        if self.mutation_scaled:
            return None
        if self.time == "generations":
            return 1.0
        if self.generation_time and (self.time or self.most_recent_date is not None):
            return 1 / self.generation_time
        return None

    @property
    def generation_time_unit(self) -> str:
        """The unit in which a generation time is read."""
        return "years" if self.time in ("generations", None) else self.time_label

    @property
    def dated(self) -> bool:
        """Whether times can be told as calendar dates."""
        return self.most_recent_date is not None and self.years_per_unit is not None

    @property
    def time_label(self) -> str:
        """The unit of the `time` column."""
        return self.time or "input time units"

    @property
    def individuals_label(self) -> str:
        """The unit of a size that is a head count."""
        return _PLOIDIES.get(self.ploidy, "individuals")

    @property
    def size_label(self) -> str:
        """The unit of the `median`, `lower` and `upper` columns."""
        if self.size is not None:
            return self.size
        if self.time == "generations":
            return self.individuals_label
        return f"{self.individuals_label} x generation time in {self.time_label}"

    def sentence(self) -> str:
        """Units and ploidy, for the screen and the report."""
        return (
            f"Time is in {self.time_label}, backward from the youngest sample. "
            f"N is in {self.size_label}. Ploidy is {self.ploidy}: two lineages coalesce at "
            f"rate {'1/N' if self.ploidy == 1 else f'1/({self.ploidy}N)'}."
        )

    def caveats(self) -> list[str]:
        """Warnings for a conversion that was asked for, but is impossible or rests on a guess."""
        caveats = []
        remedy = "Give --mutation-rate." if self.mutation_scaled else "Give --time-unit."
        if self.generation_time and self.generations_per_unit is None:
            caveats.append(
                "The generation time was not applied, because times are not known to be in "
                f"generations or in a calendar unit. {remedy}"
            )
        if self.most_recent_date is not None and not self.dated:
            remedy = "Give --generation-time." if self.time == "generations" else remedy
            caveats.append(f"There are no dates, because times cannot be told in years. {remedy}")
        elif self.dated and self.time is None:
            caveats.append("Dates take the input's times to be years. If not, give --time-unit.")
        return caveats


def stretch_of(record: Mapping[str, Any]) -> str:
    """What mutations are counted per. A tree of unknown sequence length is read as one site."""
    return "genome" if record.get("sequence_length") == 1 else "site"
