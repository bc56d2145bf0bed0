"""The result files of psmc, MSMC2, Stairway Plot, SMC++ and Relate, as bands to draw."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.results.band import Band
from jaxcoal.results.split import CROSS, Split
from jaxcoal.results.units import Units

# Most programs report time x mutation rate, and N x mutation rate follows for diploids.
_SCALED = Units(ploidy=2, time="mutations per site", size="diploid individuals x mutation rate")
_IN_GENERATIONS = Units(ploidy=2, time="generations")
_STAIRWAY = (
    "mutation_per_site",
    "theta_per_site_median",
    "theta_per_site_2.5%",
    "theta_per_site_97.5%",
)
_SMCPP = ["label", "x", "y", "plot_type", "plot_num"]
_SPLINE_POINTS = 200
_LEFT, _RIGHT = "left_time_boundary", "right_time_boundary"
_FIELD = re.compile(r'[^\s,;"]+')  # the table may have been through a spreadsheet
_AGAIN = "Give the file just as the program wrote it."

Rows = list[tuple[int, list[str]]]  # line number and fields


def read_peer(text: str, label: str, psmc_bin_size: int = 100) -> list[Band]:
    """The histories in the text of a result; mutation-scaled wherever the file allows."""
    if text.lstrip().startswith("{"):
        return _read_smcpp_model(text, label)
    rows = _rows(text)
    for index, (_, fields) in enumerate(rows):
        header = [field.lower() for field in fields]
        if {_LEFT, _RIGHT} <= set(header):
            return _read_msmc(header, rows[index + 1 :], label)
        if set(_STAIRWAY) <= set(header):
            return [_read_stairway(header, rows[index + 1 :], label)]
        if header == _SMCPP:
            return _read_smcpp_table(rows[index + 1 :], label)
    if any(fields[0] == "RD" for _, fields in rows):
        return [_read_psmc(rows, label, psmc_bin_size)]
    if _is_relate(rows):
        return _read_relate(rows, label)
    raise _unknown()


def caveats_of(text: str) -> list[str]:
    """What `read_peer` has to assume of this text."""
    if all([field.lower() for field in fields] != _SMCPP for _, fields in _rows(text)):
        return []
    return [
        "Its times were taken for generations. If `smc++ plot` was given -g they are years, and "
        "the curve is misplaced: give model.final.json instead."
    ]


def _rows(text: str) -> Rows:
    lines = enumerate(text.splitlines(), start=1)
    return [(number, fields) for number, line in lines if (fields := _FIELD.findall(line))]


def _unknown() -> InputError:
    return InputError(
        "this is not a result of jaxcoal, psmc, MSMC2, Stairway Plot, SMC++ or Relate",
        "Give a folder from `jaxcoal fit`, or a .psmc, .final.txt, .final.summary, "
        "model.final.json or .coal file, or the CSV of `smc++ plot -c`.",
    )


def _read_stairway(header: list[str], rows: Rows, label: str) -> Band:
    """Theta is 4 N mu. Where a time is repeated, the later row begins the next step."""
    table = _numbers(rows, len(header))[:, [header.index(name) for name in _STAIRWAY]]
    # Version 2 writes the least positive number for the present.
    table[np.abs(table) < np.finfo(float).tiny] = 0
    time, median, lower, upper = table[np.diff(table[:, 0], append=np.inf) != 0].T
    band = _curve(time, median / 4, label, _SCALED)
    return replace(band, lower=lower / 4, upper=upper / 4, optimum=False)


def _read_smcpp_table(rows: Rows, label: str) -> list[Band]:
    curves: dict[tuple[str, str, str], Rows] = {}
    for number, fields in rows:
        if len(fields) < 4 or fields[-2] not in ("path", "step"):
            raise InputError("expected a label, x, y and a curve", _AGAIN, place=f"line {number}")
        key = " ".join(fields[:-4]), fields[-2], fields[-1]
        curves.setdefault(key, []).append((number, fields[-4:-2]))
    if not curves:
        raise InputError("the table is empty", _AGAIN)
    bands, names = [], [name for name, _, _ in curves]
    for (name, style, index), own in curves.items():
        table = _numbers(own, 2)
        time, size = table[np.diff(table[:, 0], append=np.inf) != 0].T
        name = name if name and names.count(name) == 1 else f"{name} {index}".strip()
        title = label if len(curves) == 1 else f"{label} {name}"
        if style == "step":
            bands.append(_band(time, size, title, _IN_GENERATIONS))
        else:
            bands.append(replace(_curve(time, size, title, _IN_GENERATIONS), stepped=False))
    return bands


def _read_smcpp_model(text: str, label: str) -> list[Band]:
    """After `smc++ split`, the second population is drawn back to the split."""
    try:
        record = json.loads(text)
        if "model" not in record:
            raise _unknown()
        model, theta = record["model"], float(record["theta"])
        if "split" not in model:
            return [_smcpp_history(model, theta, label)]
        first, second = (
            _smcpp_history(model[key], theta, f"{label} {model[key]['pid']}")
            for key in ("model1", "model2")
        )
        split = theta * float(model["split"])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError("the model of SMC++ is damaged or cut short", _AGAIN) from None
    recent = second.time < split
    time, size = second.time[recent], second.median[recent]
    cut = _curve(np.append(time, split), np.append(size, size[-1:]), second.label, _SCALED)
    return [first, replace(cut, stepped=second.stepped)]


def _smcpp_history(model: Mapping[str, Any], theta: float, label: str) -> Band:
    """Time is in 2 N0 generations, y is log(N / N0), and theta is 2 N0 mu."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    knots, y = (np.array(model[key], dtype=float) for key in ("knots", "y"))
    splines = {
        "CubicSpline": lambda x: CubicSpline(x, y, bc_type="clamped"),
        "PChipSpline": lambda x: PchipInterpolator(x, y),
    }
    if (name := model["spline_class"]) not in ("Piecewise", *splines):
        raise InputError(f"the spline {name!r} is not known", "Give the CSV of `smc++ plot -c`.")
    if knots.shape != y.shape or knots.ndim != 1 or not knots.min() > 0:
        raise InputError("the knots do not match the sizes", _AGAIN)
    if name != "Piecewise":
        spline = splines[name](np.log(knots))
        knots = np.geomspace(knots[0], knots[-1], _SPLINE_POINTS)
        y = spline(np.log(knots))
    time, size = theta * np.append(0, knots), theta / 2 * np.exp(np.append(y[0], y))
    if name == "Piecewise":
        return _band(time, size, label)
    return replace(_curve(time, size, label, _SCALED), stepped=False)


def _is_relate(rows: Rows) -> bool:
    """Groups, then epochs from zero, then the numbers of two groups before their rates."""
    if len(rows) < 3 or len(rows[1][1]) < 3 or not re.fullmatch(r"0\.?0*", rows[1][1][0]):
        return False
    return rows[2][1][0] == "0" and rows[2][1][1:2] in (["0"], ["1"])


def _read_relate(rows: Rows, label: str) -> list[Band]:
    """Rates are per pair and generation. Those between two groups are not sizes."""
    groups, epochs = rows[0][1], _numbers(rows[1:2], len(rows[1][1]))[0]
    within = [row for row in _numbers(rows[2:], len(epochs) + 2) if row[0] == row[1]]
    if [row[0] for row in within] != list(range(len(groups))):
        raise InputError(
            "the rates within some group are missing",
            "Give the whole .coal file of populations, and not one of pairs of haplotypes.",
        )
    with np.errstate(all="ignore"):
        sizes = {group: 1 / (2 * row[2:]) for group, row in zip(groups, within, strict=True)}
    return [
        _band(epochs, size, label if len(groups) == 1 else f"{label} {group}", _IN_GENERATIONS)
        for group, size in sizes.items()
    ]


def _read_msmc(header: list[str], rows: Rows, label: str) -> list[Band]:
    table = dict(zip(header, _numbers(rows, len(header)).T, strict=True))
    # Rates between two populations (lambda_01) are not sizes.
    within = [name for name in header if name in ("lambda", "lambda_00", "lambda_11")]
    if not within or not rows or np.isfinite(table[_RIGHT][-1]):
        raise InputError("the table has no lambda column, or is cut short", _AGAIN)
    with np.errstate(all="ignore"):
        sizes = {name: 1 / (2 * table[name]) for name in within}
    bands = [
        _band(table[_LEFT], size, label if len(within) == 1 else f"{label} {name}")
        for name, size in sizes.items()
    ]
    if {"lambda_00", "lambda_01", "lambda_11"} <= table.keys():
        with np.errstate(all="ignore"):
            relative = 2 * table["lambda_01"] / (table["lambda_00"] + table["lambda_11"])
        bands[0] = replace(bands[0], split=_split(bands[0].time, relative, label))
    return bands


def _split(edges: np.ndarray, relative: np.ndarray, label: str) -> Split:
    """The split time is read off a line through the middles of the cells, as is usual for MSMC."""
    middles, time = (edges[:-1] + edges[1:]) / 2, np.full(3, np.nan)
    if cell := int(np.argmax(relative >= 0.5)):
        time[0] = np.interp(0.5, relative[cell - 1 : cell + 1], middles[cell - 1 : cell + 1])
    curve = np.full((3, len(edges)), np.nan)
    curve[0] = np.append(np.where(np.isfinite(relative), relative, np.nan), np.nan)
    return Split(curves={CROSS: curve}, time=time, label=label)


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


def _band(starts: np.ndarray, sizes: np.ndarray, label: str, units: Units = _SCALED) -> Band:
    """Steps whose open last cell is drawn as wide as the one before it."""
    band = _curve(starts, sizes, label, units)
    end = 2 * starts[-1] - starts[-2]
    return _curve(np.append(starts, end), np.append(band.median, band.median[-1]), label, units)


def _curve(times: np.ndarray, sizes: np.ndarray, label: str, units: Units) -> Band:
    """Steps that end at the last time, with no interval."""
    finite = np.all(np.isfinite(times))
    if len(times) < 2 or not finite or times[0] < 0 or np.any(np.diff(times) <= 0):
        raise InputError("the time intervals are missing or do not increase", _AGAIN)
    sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)
    unknown = np.full(len(times), np.nan)
    return Band(
        time=times,
        median=sizes,
        lower=unknown,
        upper=unknown,
        units=units,
        optimum=True,
        label=label,
    )
