"""A scenario simulated into files, with the arguments of `jaxcoal fit` that read each."""

import io
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import jax
import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.simulate.formats import as_ms, as_newick
from jaxcoal.simulate.recombination import tree_sequence
from jaxcoal.simulate.scenarios import Scenario
from jaxcoal.simulate.trees import genealogies, haplotypes
from jaxcoal.simulate.two_populations import TwoDemeScenario, truth_of, two_deme_chromosome

if TYPE_CHECKING:
    import tskit

_MOST_TIPS = 20_000_000  # over all loci; a gigabyte of Newick


@dataclass
class Simulation:
    """Files by name, and for each that can be fitted the flags it needs.

    A flag's value that is a `Path` is another of the files. `facts` are true values, to record.
    """

    files: dict[str, bytes] = field(default_factory=dict)
    flags: dict[str, dict[str, object]] = field(default_factory=dict)
    facts: dict[str, float | None] = field(default_factory=dict)

    def add(self, name: str, content: str | bytes, flags: dict[str, object] | None = None) -> None:
        """Add a file. Flags that are None are dropped."""
        self.files[name] = content.encode() if isinstance(content, str) else content
        if flags is not None:
            self.flags[name] = {flag: value for flag, value in flags.items() if value is not None}


def simulate_dataset(
    scenario: Scenario | TwoDemeScenario, sample_times: np.ndarray, seed: int
) -> Simulation:
    """Trees, sequences if the scenario has a mutation rate, and the true N(t)."""
    if isinstance(scenario, TwoDemeScenario):
        return _two_populations(scenario, sample_times, seed)
    has_rates = scenario.mutation_rate or scenario.recombination_rate
    if has_rates and scenario.sequence_length is None:
        raise InputError("a rate per site needs a number of sites", "Give --sequence-length.")
    if scenario.loci * len(sample_times) > _MOST_TIPS:
        raise InputError(
            f"{scenario.loci:,} loci of {len(sample_times):,} samples are too many to write",
            "Use fewer, or keep their times in memory with jaxcoal.simulate.genealogies.",
        )
    dataset = Simulation()
    add_data = _add_chromosomes if scenario.recombination_rate else _add_loci
    oldest = add_data(dataset, scenario, sample_times, seed)
    dataset.add("truth.csv", _truth(scenario, oldest))
    return dataset


def _add_loci(dataset: Simulation, scenario: Scenario, times: np.ndarray, seed: int) -> float:
    ploidy, loci = scenario.ploidy, scenario.loci
    data = genealogies(
        scenario.demography, times, loci=loci, ploidy=ploidy, seed=seed, topologies=True
    )
    units = {"ploidy": ploidy if ploidy > 1 else None, "time-unit": scenario.time_unit}
    kind = "loci" if loci > 1 else None
    dataset.add("trees.nwk", "".join(map(as_newick, data.trees)), {"kind": kind, **units})
    if scenario.mutation_rate and scenario.sequence_length:
        rate, length = scenario.mutation_rate, scenario.sequence_length
        sequences = haplotypes(data, mutation_rate=rate, sequence_length=length, seed=seed)
        flags = {
            "sequence-length": length,
            "mutation-rate": rate,
            "dates": Path("ages.csv") if times.any() else None,
            "method": "popsicle" if loci >= 1_000 and not times.any() else None,
        }
        dataset.add("haplotypes.ms", as_ms(sequences), {**flags, **units})
        if times.any():
            rows = (f"{name},{age!r}\n" for name, age in enumerate(times.tolist(), start=1))
            dataset.add("ages.csv", "name,age\n" + "".join(rows))
    return float(data.coalescent_times.max())


def _add_chromosomes(
    dataset: Simulation, scenario: Scenario, times: np.ndarray, seed: int
) -> float:
    _refuse_loci(scenario.loci)
    chromosome = tree_sequence(
        scenario.demography,
        times,
        sequence_length=scenario.sequence_length or 0,
        recombination_rate=scenario.recombination_rate or 0.0,
        mutation_rate=scenario.mutation_rate or 0.0,
        ploidy=scenario.ploidy,
        seed=seed,
    )
    _add_sequence(dataset, scenario, chromosome, with_vcf=not times.any())
    return float(chromosome.max_root_time)


def _two_populations(scenario: TwoDemeScenario, times: np.ndarray, seed: int) -> Simulation:
    if not (scenario.sequence_length and scenario.recombination_rate):
        raise InputError(
            "two populations are simulated as a recombining chromosome",
            "Give --sequence-length and --recombination-rate, or choose one deme with --deme.",
        )
    _refuse_loci(scenario.loci)
    dataset, chromosome = Simulation(), two_deme_chromosome(scenario, times, seed)
    _add_sequence(dataset, scenario, chromosome, with_vcf=True)
    dataset.flags["local.trees"]["population"] = ",".join(scenario.names)
    if "genomes.vcf" in dataset.flags:
        dataset.flags["genomes.vcf"]["populations"] = Path("populations.txt")
    homes = np.repeat(scenario.names, chromosome.num_individuals // 2)
    dataset.add("populations.txt", "".join(f"tsk_{i}\t{home}\n" for i, home in enumerate(homes)))
    if (history := scenario.history()) is not None:
        shown = _dense_times(history.times[1:], float(chromosome.max_root_time))
        text, split_time = truth_of(history, scenario, shown)
        dataset.add("truth.csv", text)
        dataset.facts["split_time"] = split_time if split_time < np.inf else None
    return dataset


def _refuse_loci(loci: int) -> None:
    if loci > 1:
        raise InputError(
            "with recombination, one chromosome is simulated at a time",
            "Give --loci 1 and a longer --sequence-length, or run again with other seeds.",
        )


def _add_sequence(
    dataset: Simulation,
    scenario: Scenario | TwoDemeScenario,
    chromosome: "tskit.TreeSequence",
    with_vcf: bool,
) -> None:
    tables = chromosome.dump_tables()
    tables.time_units = scenario.time_unit or "unknown"
    # msprime's record of the run has a timestamp, and one seed should give one file.
    tables.provenances.clear()
    with tempfile.TemporaryDirectory() as folder:
        tables.dump(path := Path(folder, "local.trees"))
        dataset.add(path.name, path.read_bytes(), {})
    if scenario.mutation_rate and with_vcf:
        text = io.StringIO()
        # VCF counts from one. The contig's length passes through this function too.
        chromosome.write_vcf(
            text, position_transform=lambda at: np.minimum(np.add(at, 1), tables.sequence_length)
        )
        flags = {"kind": "genomes", "mutation-rate": scenario.mutation_rate}
        ploidy = None if scenario.ploidy == 2 else scenario.ploidy
        dataset.add("genomes.vcf", text.getvalue(), {**flags, "ploidy": ploidy})


def _dense_times(breaks: np.ndarray, oldest: float) -> np.ndarray:
    """On both sides of every breakpoint, and densely in both linear and logarithmic time."""
    dense = oldest * np.append(np.linspace(0, 1, 201), np.geomspace(1e-4, 1, 101))
    times = np.unique(np.concatenate([dense, breaks, breaks * (1 - 1e-9)]))
    return times[times <= oldest]


def _truth(scenario: Scenario, oldest: float) -> str:
    with jax.enable_x64(True):
        times = _dense_times(np.asarray(scenario.demography.breakpoints()), oldest)
        sizes = np.asarray(scenario.demography.size_at(times))
    rows = (f"{time:.12g},{size:.12g}\n" for time, size in zip(times, sizes, strict=True))
    return "time,size\n" + "".join(rows)
