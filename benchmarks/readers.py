"""CPU time and memory of each reader, at a usual size and at ten times that.

Run as `python -m benchmarks.readers [--quick] [PART ...]`. Linear growth shows as ratios near 10.
The parts scaffolds and cohort run `jaxcoal check` in a process of its own, on 2 GB of files.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import msprime
import numpy as np
import tskit

import jaxcoal
from benchmarks.local_tree_simulations import chromosomes, newick

Sample = tuple[str, dict[str, int]]
_VCF_HEADER = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ".replace(" ", "\t")


def ladder(tips: int) -> Sample:
    """The deepest possible tree."""
    heights = np.cumsum(np.random.default_rng(1).exponential(size=tips - 1)).tolist()
    above = np.diff(heights, append=heights[-1]).tolist()
    rungs = "".join(f",t{i}:{h}):{a}" for i, (h, a) in enumerate(zip(heights, above, strict=True)))
    return "(" * (tips - 1) + f"first:{heights[0]}{rungs};", {}


def _trees(tips: int, count: int) -> list[str]:
    runs = msprime.sim_ancestry(tips, ploidy=1, num_replicates=count, random_seed=1)
    return [run.first().as_newick(precision=8) for run in runs]


def loci(count: int) -> Sample:
    return "\n".join(_trees(10, count)), {}


def posterior(count: int) -> Sample:
    tree = _trees(200, 1)[0].replace(":", "[&rate=0.00123456789]:")
    lines = "".join(f"tree STATE_{index} = {tree}\n" for index in range(count))
    return f"#NEXUS\nbegin trees;\n{lines}end;\n", {}


def nextstrain(tips: int) -> Sample:
    tree, nodes = msprime.sim_ancestry(tips, ploidy=1, random_seed=1).first(), dict[int, object]()
    for node in tree.nodes(order="postorder"):
        nodes[node] = {
            "name": f"n{node}",
            "node_attrs": {"num_date": {"value": 2020 - tree.time(node)}},
            "children": [nodes[child] for child in tree.children(node)],
        }
    return json.dumps({"tree": nodes[tree.root]}), {}


def times(rows: int) -> Sample:
    values = np.random.default_rng(1).exponential(size=rows).tolist()
    return "locus,time\n" + "".join(f"{row // 9},{t}\n" for row, t in enumerate(values)), {}


def _mutated(samples: int) -> tskit.TreeSequence:
    tree = msprime.sim_ancestry(samples, ploidy=1, sequence_length=15_000, random_seed=1)
    return msprime.sim_mutations(tree, rate=3e-3, random_seed=1)


def fasta(samples: int) -> Sample:
    return _mutated(samples).as_fasta(reference_sequence="A" * 15_000), {}


def vcf(samples: int) -> Sample:
    return _mutated(samples).as_vcf(position_transform=lambda x: np.asarray(x) + 1), {}


def table(samples: int) -> Sample:
    rows = np.where(_mutated(samples).genotype_matrix().T > 0, "1", "0")
    return "\n".join(map(",".join, rows)), {"sequence_length": 15_000}


def _heterozygous(sites: int) -> list[int]:
    return np.cumsum(np.random.default_rng(1).geometric(1e-3, sites)).tolist()


def genome_vcf(sites: int) -> Sample:
    header = _VCF_HEADER + "a\n"
    rows = "".join(f"1 {site} . A C . PASS . GT 0/1\n" for site in _heterozygous(sites))
    return (header + rows).replace(" ", "\t"), {}


def multihetsep(sites: int) -> Sample:
    positions = pairwise([0, *_heterozygous(sites)])
    return "".join(f"1\t{site}\t{site - last}\tAC\n" for last, site in positions), {}


def psmcfa(bins: int) -> Sample:
    letters = np.where(np.random.default_rng(1).random(bins) < 0.1, b"K", b"T")
    return f">1\n{letters.tobytes().decode()}\n", {}


def local_trees(trees: int) -> Sample:
    return "".join(newick(chromosomes("constant", 20, 1, trees, seed=1)[0])), {}


def scaffolds(count: int, folder: Path) -> list[str]:
    """Scaffolds of 20 kb in one diploid, with 0 to 40 variants each, and their mask."""
    rng = np.random.default_rng(1)
    with (folder / "calls.vcf").open("w") as vcf, (folder / "mask.bed").open("w") as mask:
        vcf.write(_VCF_HEADER + "a\n")
        for name in range(count):
            sites = np.unique(rng.integers(1, 20_001, rng.integers(0, 41)))
            vcf.writelines(f"s{name}\t{site}\t.\tA\tC\t.\t.\t.\tGT\t0/1\n" for site in sites)
            mask.write(f"s{name}\t0\t20000\n")
    return [str(folder / "calls.vcf"), "--mask", str(folder / "mask.bed")]


def cohort(records: int, folder: Path) -> list[str]:
    """One contig of 100 unphased diploids: 10% indels, 1% of calls missing, and a tenth masked."""
    rng, words = np.random.default_rng(1), np.array(["0/0", "0/1", "1/1", "./."])
    calls = rng.binomial(2, np.exp(rng.uniform(np.log(0.01), 0, (5_000, 1))), (5_000, 100))
    calls[rng.random(calls.shape) < 0.01] = 3
    forms = rng.choice(["A\tC", "AT\tA"], len(calls), p=[0.9, 0.1])
    tails = [f"{f}\t.\t.\t.\tGT\t" + "\t".join(words[c]) for f, c in zip(forms, calls, strict=True)]
    sites = np.cumsum(rng.geometric(0.02, records))
    with (folder / "calls.vcf").open("w") as vcf:
        vcf.write(_VCF_HEADER + "\t".join(f"s{i}" for i in range(100)) + "\n")
        picks = zip(sites, rng.integers(len(tails), size=records), strict=True)
        vcf.writelines(f"1\t{site}\t.\t{tails[pick]}\n" for site, pick in picks)
    rows = (f"1\t{start}\t{start + 9_000}\n" for start in range(0, sites[-1], 10_000))
    (folder / "mask.bed").write_text("".join(rows))
    return [str(folder / "calls.vcf"), "--mask", str(folder / "mask.bed")]


LARGE: dict[str, tuple[Callable[[int, Path], list[str]], int]] = {
    "scaffolds": (scaffolds, 2_000),
    "cohort": (cohort, 500_000),
}
PARTS: dict[str, tuple[Callable[[int], Sample], int]] = {
    "ladder": (ladder, 10_000),
    "loci": (loci, 1_000),
    "posterior": (posterior, 1_000),
    "nextstrain": (nextstrain, 4_000),
    "times": (times, 20_000),
    "fasta": (fasta, 200),
    "vcf": (vcf, 200),
    "table": (table, 200),
    "genome_vcf": (genome_vcf, 30_000),
    "multihetsep": (multihetsep, 30_000),
    "psmcfa": (psmcfa, 3_000_000),
    "local_trees": (local_trees, 1_000),
}


def measure(sample: Sample, path: Path) -> np.ndarray:
    """Megabytes of file, CPU seconds, and peak megabytes allocated."""
    text, options = sample
    path.write_text(text)
    start = time.process_time()
    jaxcoal.read(path, **options)
    seconds = time.process_time() - start
    tracemalloc.start()
    jaxcoal.read(path, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([len(text) / 1e6, seconds, peak / 1e6])


def measure_check(arguments: list[str]) -> np.ndarray:
    """Megabytes of file, and the CPU seconds and peak resident megabytes of the whole command."""
    command = [sys.executable, "-m", "jaxcoal", "check", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return np.array(
        [os.path.getsize(arguments[0]) / 1e6, usage.ru_utime + usage.ru_stime, peak / 1e6]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*PARTS, *LARGE]
    parser.add_argument("parts", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--quick", action="store_true", help="a tenth of the sizes")
    arguments = parser.parse_args()
    print(f"{'':12}{'size':>11}{'file MB':>16}{'CPU s':>16}{'peak MB':>16}   (ratio to a tenth)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        measure(table(10), path)  # Imports every reader.
        for name in arguments.parts:
            make, usual = (PARTS | LARGE)[name]
            size = usual // 10 if arguments.quick else usual
            small, large = (
                measure(make(n), path) if name in PARTS else measure_check(make(n, Path(folder)))
                for n in (size, 10 * size)
            )
            cells = (f"{b:9.2f} ({b / a:4.1f})" for a, b in zip(small, large, strict=True))
            print(f"{name:12}{10 * size:11,}{''.join(cells)}")
    print("Target: a ladder of 100,000 tips in about a second, and no ratio far above the file's.")
    print("Target: 20,000 scaffolds, and 100 samples x 5,000,000 records, in under 2,000 MB.")


if __name__ == "__main__":
    main()
