"""The one error that means "the input or an option is at fault"."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Bad input, told in one line: the file, the place, the cause and the remedy.

    `jaxcoal.read` fills in `file` when the code that raised did not know it.
    """

    def __init__(
        self, cause: str, remedy: str = "", file: str | None = None, place: str | None = None
    ) -> None:
        super().__init__(cause, remedy, file, place)
        self.cause, self.remedy, self.file, self.place = cause, remedy, file, place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        message = f"{self.cause.rstrip('.')}. {self.remedy}".strip()
        return f"{where}: {message}" if where else message


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed",
            f'Run `pip install ".[{extra}]"` in the jaxcoal folder, or `pip install {module}`.',
        ) from error
