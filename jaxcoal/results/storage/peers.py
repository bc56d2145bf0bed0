"""The result files of psmc and MSMC2, as bands to draw beside our own."""

import re
from dataclasses import replace

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.results.band import Band
from jaxcoal.results.units import Units

# Both programs report time x mutation rate, and N x mutation rate follows for diploids.
_SCALED = Units(ploidy=2, time="mutations per site", size="diploid individuals x mutation rate")
_LEFT, _RIGHT = "left_time_boundary", "right_time_boundary"
_FIELD = re.compile(r'[^\s,;"]+')  # the table may have been through a spreadsheet
_AGAIN = "Give the file just as the program wrote it."

Rows = list[tuple[int, list[str]]]  # line number and fields


def read_peer(text: str, label: str, psmc_bin_size: int = 100) -> list[Band]:
    """The mutation-scaled histories in the text of a .psmc or an MSMC .final.txt file."""
    lines = enumerate(text.splitlines(), start=1)
    rows = [(number, fields) for number, line in lines if (fields := _FIELD.findall(line))]
    for index, (_, fields) in enumerate(rows):
        header = [field.lower() for field in fields]
        if {_LEFT, _RIGHT} <= set(header):
            return _read_msmc(header, rows[index + 1 :], label)
    if any(fields[0] == "RD" for _, fields in rows):
        return [_read_psmc(rows, label, psmc_bin_size)]
    raise InputError(
        "this is not a result of jaxcoal, psmc or MSMC2",
        "Give a folder from `jaxcoal fit`, a .psmc file or a .final.txt file.",
    )


def _read_msmc(header: list[str], rows: Rows, label: str) -> list[Band]:
    table = dict(zip(header, _numbers(rows, len(header)).T, strict=True))
    # Rates between two populations (lambda_01) are not sizes.
    within = [name for name in header if name in ("lambda", "lambda_00", "lambda_11")]
    if not within or not rows or np.isfinite(table[_RIGHT][-1]):
        raise InputError("the table has no lambda column, or is cut short", _AGAIN)
    with np.errstate(all="ignore"):
        sizes = {name: 1 / (2 * table[name]) for name in within}
    return [
        _band(table[_LEFT], size, label if len(within) == 1 else f"{label} {name}")
        for name, size in sizes.items()
    ]


def _read_psmc(rows: Rows, label: str, bin_size: int) -> Band:
    """The last round. Further runs in the file are bootstrap replicates, and give the band."""
    runs: list[Rows] = []
    current: Rows = []
    for number, fields in rows:
        if fields[0] == "RD":
            current = []
            if fields[1:] == ["0"] or not runs:
                runs.append([])
        if fields[0] == "//" and runs:
            runs[-1], current = current, []
        else:
            current.append((number, fields))
    if any(fields[0] == "RD" for _, fields in current):
        raise InputError("the last round is cut short", "Let psmc finish, then try again.")
    main, *replicates = (_psmc_round(run, label, bin_size) for run in runs)
    if not replicates:
        return main
    # A replicate that diverges later than the main run has its first size until then.
    cells = (np.searchsorted(each.time, main.time, "right") - 1 for each in replicates)
    sizes = [each.median[np.maximum(at, 0)] for each, at in zip(replicates, cells, strict=True)]
    lower, upper = np.quantile(sizes, [0.025, 0.975], axis=0)
    return replace(main, lower=lower, upper=upper, label=f"{label}, {len(sizes)} replicates")


def _psmc_round(rows: Rows, label: str, bin_size: int) -> Band:
    theta, divergence, cells = (
        _numbers(
            [(number, fields[1 : width + 1]) for number, fields in rows if fields[0] == key], width
        )
        for key, width in (("TR", 2), ("DT", 1), ("RS", 3))
    )
    if len(theta) != 1:
        raise InputError("a round does not have exactly one TR line", _AGAIN)
    with np.errstate(all="ignore"):
        reference = theta[0, 0] / (4 * bin_size)
        # With -T, psmc counts its intervals from the time at which the two haplotypes diverged.
        return _band(
            2 * reference * (cells[:, 1] + divergence[-1:].sum()), reference * cells[:, 2], label
        )


def _numbers(rows: Rows, width: int) -> np.ndarray:
    table = np.empty((len(rows), width))
    for row, (number, fields) in enumerate(rows):
        try:
            table[row] = np.reshape([float(field) for field in fields], width)
        except ValueError:
            cause = f"expected {width} numbers"
            raise InputError(cause, _AGAIN, place=f"line {number}") from None
    return table


def _band(starts: np.ndarray, sizes: np.ndarray, label: str) -> Band:
    """Steps whose open last cell is drawn as wide as the one before it."""
    finite = np.all(np.isfinite(starts))
    if len(starts) < 2 or not finite or starts[0] < 0 or np.any(np.diff(starts) <= 0):
        raise InputError("the time intervals are missing or do not increase", _AGAIN)
    sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)
    unknown = np.full(len(starts) + 1, np.nan)
    return Band(
        time=np.append(starts, 2 * starts[-1] - starts[-2]),
        median=np.append(sizes, sizes[-1]),
        lower=unknown,
        upper=unknown,
        units=_SCALED,
        optimum=True,
        label=label,
    )
