"""`decode`: the coalescence time of pairs of haplotypes along the genome."""

from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import numpy as np

import jaxcoal
from jaxcoal.checks import examine
from jaxcoal.data import Data
from jaxcoal.data.genomes import Genomes
from jaxcoal.data.populations import TwoPopulationData
from jaxcoal.demography import Demography, PiecewiseConstant
from jaxcoal.errors import InputError
from jaxcoal.fitting.fit import fit
from jaxcoal.likelihoods import LIKELIHOODS
from jaxcoal.likelihoods.base import as_arrays
from jaxcoal.likelihoods.hmm.defaults import STATES, Depth
from jaxcoal.likelihoods.hmm.model import PairModel
from jaxcoal.likelihoods.hmm.real.flaws import NAMES, among_times
from jaxcoal.likelihoods.hmm.skipping import posteriors
from jaxcoal.likelihoods.hmm.tracks import Track, tracks_of
from jaxcoal.models.rates import RATES
from jaxcoal.results import Fit
from jaxcoal.results.decoding import DecodedPair, Decoding
from jaxcoal.runtime.running import running
from jaxcoal.runtime.settings import Settings

_MOST_NUMBERS = 2**29


def decode(
    data: Data,
    history: Fit | Demography | None = None,
    *,
    mutation_rate: float | None = None,
    recombination_rate: float | None = None,
    step: int = 10_000,
    states: Any = STATES,
    progress: Callable[[str, float | None], None] | None = None,
) -> Decoding:
    """The posterior of each pair's coalescence time under the SMC', every `step` bases.

    Args:
        data: genomes, from `jaxcoal.read`.
        history: a fit, whose median curve, rates and flaws are used; or a demography in
            generations, with both rates; or None, to make the default fit first.
        mutation_rate, recombination_rate: per base and generation.
        states: how many hidden states, or the times at which they start.
    """
    if isinstance(data, TwoPopulationData):
        raise InputError(
            "two populations cannot be decoded together", "Choose one with --population NAME."
        )
    if not isinstance(data, Genomes):
        raise InputError("only genome sequences can be decoded", "Read them with --kind genomes.")
    if not 1 <= step < np.inf:
        raise InputError(f"step is {step}", "Give a number of bases, at least 1.")
    tracks, width = tracks_of(data, pooled=False), max(int(step) // data.bin_size, 1)
    depth = Depth.of(tracks, data.bin_size)
    prime = not (isinstance(history, Fit) and history.run.get("likelihood") == "hmm_smc")
    model = PairModel.of(data, depth, states, prime)
    if sum(np.ptp(track.called) for track in tracks) / width * len(model.starts) > _MOST_NUMBERS:
        raise InputError("there are too many windows", "Raise --step, or give a --region.")
    rates: dict[str, Any] = {
        "mutation_rate": mutation_rate,
        "recombination_rate": recombination_rate,
    }
    if history is None:
        history = fit(data, progress=progress, **rates)
        rates = dict.fromkeys(rates)
    run = _record(data)
    if isinstance(history, Fit):
        run |= _inherited(history, data)
        if not history.converged:
            run["warnings"].append("The fit that gave N(t) has not converged.")
        rates = _fitted_rates(history, rates)
        history = _median_curve(history)
    if progress is not None:
        progress("decoding", None)
    with running(Settings()):
        pairs = _decode(data, tracks, width, model, history, rates)
    settings = {**rates, "step": width * data.bin_size, "states": pairs[0].boundaries.tolist()}
    likelihood = "hmm" if model.prime else "hmm_smc"
    return Decoding(pairs=pairs, run=run | {"likelihood": likelihood, "settings": settings})


def _decode(
    data: Genomes,
    tracks: list[Track],
    width: int,
    model: PairModel,
    demography: Demography,
    rates: dict[str, Any],
) -> tuple[DecodedPair, ...]:
    flaws = as_arrays({name: x for name, x in rates.items() if name in NAMES})
    chain_at = partial(eqx.filter_jit(model.chain), demography, *(rates[name] for name in RATES))
    plain = chain_at()
    boundaries = np.asarray(model.boundaries(rates["mutation_rate"]))
    state_times = -np.asarray(plain.log_same) / (2 * rates["mutation_rate"] * data.bin_size)
    windows = [_windows(track, width) for track in tracks]
    middles = [(starts + ends - 1) // 2 for starts, ends, _ in windows]
    found = posteriors(chain_at(**flaws), tracks, middles)
    if flaws:
        found = (among_times(each, np.asarray(plain.stationary)) for each in found)
    return tuple(
        DecodedPair(
            contig=track.contig,
            pair="~".join(dict.fromkeys(data.samples[each] for each in track.pair)),
            starts=starts * data.bin_size,
            ends=ends * data.bin_size,
            called=called,
            probabilities=probabilities,
            boundaries=boundaries,
            state_times=state_times,
        )
        for track, (starts, ends, called), probabilities in zip(tracks, windows, found, strict=True)
    )


def _windows(track: Track, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Starts, ends and called shares of the windows that hold a called site."""
    first, last = track.called[0, 0], track.called[-1, 1]
    edges = np.clip(np.arange(first // width, (last - 1) // width + 2) * width, first, last)
    called = np.diff(track.called_before(edges)) / np.diff(edges)
    return edges[:-1][called > 0], edges[1:][called > 0], called[called > 0]


def _record(data: Genomes) -> dict[str, Any]:
    found = examine(data)
    return {
        "versions": {"jaxcoal": jaxcoal.__version__},
        "inputs": [{"path": path, "sha256": digest} for path, digest in data.sources],
        "data": data.describe(),
        "ploidy": data.ploidy,
        "time_unit": data.time_unit,
        "notes": [*data.notes, *found.notes],
        "warnings": [*data.warnings, *found.warnings],
    }


def _inherited(fitted: Fit, data: Genomes) -> dict[str, Any]:
    """The fit's units, if it suits the data."""
    if fitted.has_split:
        raise InputError(
            "the fit is of two populations, and decoding assumes one",
            "Leave it out, and choose one population's samples, which are then fitted alone.",
        )
    if fitted.run.get("likelihood") not in LIKELIHOODS["genomes"]:
        raise InputError("the fit is not one of genome sequences", "Leave it out, to make one.")
    if fitted.units.ploidy != data.ploidy:
        raise InputError(
            f"the fit has ploidy {fitted.units.ploidy} and the data {data.ploidy}",
            "Give both the same --ploidy.",
        )
    if fitted.populations:
        raise InputError("the fit has several histories", "Pass fit.demography(population=...).")
    return {name: fitted.run.get(name) for name in ("time_unit", "size_unit")}


def _median_curve(fitted: Fit) -> PiecewiseConstant:
    """Cells whose size is unknown take it from their neighbours."""
    logs = fitted.arrays.get("estimate", np.median(fitted.draws["log_size"], axis=(0, 1)))
    known = np.flatnonzero(np.isfinite(logs))
    if not len(known):
        raise InputError("the fit knows N at no time", "Leave it out, to make the default one.")
    filled = np.interp(np.arange(len(logs)), known, logs[known])
    return PiecewiseConstant(fitted.times, np.exp(filled))


def _fitted_rates(fitted: Fit, given: dict[str, Any]) -> dict[str, float]:
    if any(value is not None for value in given.values()):
        raise InputError("both a fit and a rate were given", "Leave out the rate: the fit has it.")
    run, settings = fitted.run, {"mutation_rate": 1.0, **fitted.run["settings"]}
    rates = {n: float(run[n]["median"] if run.get(n) else settings[n]) for n in given}
    estimated = run.get("parameters") or {}
    return rates | {name: float(estimated[name]["median"]) for name in NAMES if name in estimated}
