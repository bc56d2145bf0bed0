"""What a progress callback is told."""

from typing import Self


def unheard(stage: str, share: float | None) -> None:
    """The callback of a fit that nobody watches."""


class Sampling(str):
    """The stage "sampling", with how the chains stand. It equals that plain text.

    Attributes:
        ess, rhat: the least effective sample size and the largest R-hat, when last computed.
        wanted: the effective sample size at which sampling may stop.
        seconds_left: until the chains converge, or until the cap on draws if `capped`.
    """

    ess: float
    rhat: float
    wanted: float
    seconds_left: float
    capped: bool

    @classmethod
    def of(cls, ess: float, rhat: float, wanted: float, seconds_left: float, capped: bool) -> Self:
        stage = cls("sampling")
        stage.ess, stage.rhat, stage.wanted = ess, rhat, wanted
        stage.seconds_left, stage.capped = seconds_left, capped
        return stage

    @property
    def detail(self) -> str:
        """The figures on part of a line."""
        left = f"{_duration(self.seconds_left)} {'to --max-draws' if self.capped else 'left'}"
        return f"ESS {self.ess:,.0f} of {self.wanted:,.0f}, R-hat {self.rhat:.3f}, about {left}"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5 * round(seconds / 5), 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 2 * 3600 else f"{seconds / 3600:.1f} h"
