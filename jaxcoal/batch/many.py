"""`fit_many`."""

from collections.abc import Iterable
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import jaxcoal
from jaxcoal.data import Data
from jaxcoal.errors import InputError
from jaxcoal.results import Fit

if TYPE_CHECKING:
    from jaxcoal.runtime.devices import DeviceChoice


def fit_many(
    datasets: Iterable[Any],
    *,
    device: "DeviceChoice" = None,
    lanes: int | None = None,
    **options: Any,
) -> list[Fit | Exception]:
    """Fit each data set on its own, in compiled programs that all of them share.

    A result depends on its data and the options, and not on the other data sets.

    Args:
        datasets: what `jaxcoal.read` returns, or what it takes. They may differ in size and kind.
        device: as in `fit`. By default the data sets are dealt out over all local devices.
        lanes: how many data sets each device advances together, under `vmap`. By default 1 on a
            CPU, where more are no faster, and 32 on a GPU.
        options: those of `fit`, for every data set. All get the same seed.

    Returns:
        For each data set, in order, its `Fit` or the exception that stopped it.
    """
    from jaxcoal.batch.lanes import side_by_side

    if isinstance(datasets, Data | str | PathLike | dict):
        raise InputError("fit_many takes a list of data sets", "Pass a list, or use jaxcoal.fit.")
    tasks = (partial(_fit, each, options) for each in datasets)
    results = dict(side_by_side(tasks, device, lanes))
    return [results[index] for index in range(len(results))]


def _fit(data: Any, options: dict[str, Any]) -> Fit:
    return jaxcoal.fit(data if isinstance(data, Data) else jaxcoal.read(data), **options)
