"""A prior that adds to another."""

from jaxcoal.models.base import Prior


class Extended(Prior):
    """Goes by the name, and has the traits, of its `base`."""

    base: Prior

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    @property
    def on_grid(self) -> bool:  # type: ignore[override]
        return self.base.on_grid

    @property
    def parametric(self) -> bool:  # type: ignore[override]
        return self.base.parametric

    @property
    def gaussian(self) -> bool:  # type: ignore[override]
        return self.base.gaussian

    def settings(self) -> dict[str, object]:
        return self.base.settings()

    def remarks(self) -> tuple[list[str], list[str]]:
        return self.base.remarks()
