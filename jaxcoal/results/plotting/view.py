"""Several results brought into one set of units, for drawing together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from jaxcoal.errors import InputError
from jaxcoal.results.band import Band
from jaxcoal.results.units import Units


@dataclass(frozen=True, kw_only=True)
class View:
    """Bands in shared units: years and individuals where every result allows it.

    Attributes:
        date: the calendar date of time zero, if every result is dated. Times are then in years,
            and results with an earlier youngest sample start after zero.
    """

    bands: list[Band]
    time_unit: str
    size_unit: str
    date: float | None = None

    @property
    def one_result(self) -> bool:
        """Whether the bands are one history, or the named histories of one fit."""
        names = [band.population for band in self.bands]
        distinct = None not in names and len(set(names)) == len(names)
        return len(names) == 1 or (distinct and len({band.label for band in self.bands}) == 1)

    @classmethod
    def of(cls, bands: Sequence[Band]) -> Self:
        """Convert the bands, or refuse if they share no unit."""
        units = [band.units for band in bands]
        time_unit, time_factors = _shared_time(bands)
        ploidy = units[0].ploidy if len({each.ploidy for each in units}) == 1 else 0
        shown = Units(ploidy=ploidy, time=time_unit, size=units[0].size)
        if size_factors := _all_known([each.generations_per_unit for each in units]):
            size_unit = shown.individuals_label
        elif len({each.time for each in units}) == 1:
            size_factors = [1.0] * len(bands)
            size_unit = replace(shown, time=units[0].time).size_label
        else:
            size_factors, size_unit = time_factors, shown.size_label
        scaled = list(map(Band.scaled, bands, time_factors, size_factors))
        date = None
        if all(each.dated for each in units):
            dates = [each.most_recent_date or 0.0 for each in units]
            date = max(dates)
            scaled = [_older(band, date - own) for band, own in zip(scaled, dates, strict=True)]
        return cls(bands=scaled, time_unit=shown.time_label, size_unit=size_unit, date=date)


def _older(band: Band, by: float) -> Band:
    split = band.split and replace(band.split, time=band.split.time + by)
    return replace(band, time=band.time + by, split=split)


def _shared_time(bands: Sequence[Band]) -> tuple[str | None, list[float]]:
    """A time unit for all, and each band's factor into it."""
    units = [band.units for band in bands]
    first = units[0]
    alike = all((each.time, each.size) == (first.time, first.size) for each in units)
    wants_years = not alike or first.time == "generations" or all(each.dated for each in units)
    if wants_years and (years := _all_known([each.years_per_unit for each in units])):
        return "years", years
    if alike:
        return first.time, [1.0] * len(bands)
    if generations := _all_known([each.generations_per_unit for each in units]):
        return "generations", generations
    raise _mismatch(bands)


def _all_known(factors: list[float | None]) -> list[float]:
    known = [factor for factor in factors if factor is not None]
    return known if len(known) == len(factors) else []


def _mismatch(bands: Sequence[Band]) -> InputError:
    examples = {band.units.time or "an unknown unit": band.label for band in bands}
    listing = ", ".join(f"{label} in {unit}" for unit, label in examples.items())
    if any(band.units.mutation_scaled for band in bands):
        option = "--mutation-rate"
    elif any(band.units.time is None for band in bands):
        option = "--time-unit"
    else:
        option = "--generation-time"
    return InputError(
        f"the results count time differently: {listing}", f"Give {option}, or plot them apart."
    )
