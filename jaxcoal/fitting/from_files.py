"""Reading on behalf of a method, as the commands do."""

from collections.abc import Sequence
from typing import Any

from jaxcoal.data import Data
from jaxcoal.io import read
from jaxcoal.io.source import Source


def read_for(
    inputs: Sequence[str], options: dict[str, Any], method: str | None
) -> tuple[Data, dict[str, Any]]:
    """The data, and the options that they were read with."""
    sources = [Source.of(name) for name in inputs]  # a pipe can be opened only once
    data = read(sources, **options)
    if method is not None:
        from jaxcoal.inference.method import method_named

        if (wanted := method_named(method).read_options(data)).keys() - options.keys():
            options = wanted | options
            data = read(sources, **options)
    return data, options
