"""CPU time and memory of each reader, at a usual size and at ten times that.

Run as `python -m benchmarks.readers [--quick] [PART ...]`. Linear growth shows as ratios near 10.
"""

import argparse
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import msprime
import numpy as np

import jaxcoal
from benchmarks.local_tree_simulations import chromosomes, newick

Sample = tuple[str, dict[str, Any]]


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
    tree, nodes = msprime.sim_ancestry(tips, ploidy=1, random_seed=1).first(), dict[int, Any]()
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


def _mutated(samples: int) -> Any:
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
    header = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a\n"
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="a tenth of the sizes")
    arguments = parser.parse_args()
    print(f"{'':12}{'size':>11}{'file MB':>16}{'CPU s':>16}{'peak MB':>16}   (ratio to a tenth)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        measure(table(10), path)  # Imports every reader.
        for name in arguments.parts:
            make, usual = PARTS[name]
            size = usual // 10 if arguments.quick else usual
            small, large = measure(make(size), path), measure(make(10 * size), path)
            cells = (f"{b:9.2f} ({b / a:4.1f})" for a, b in zip(small, large, strict=True))
            print(f"{name:12}{10 * size:11,}{''.join(cells)}")
    print("Target: a ladder of 100,000 tips in about a second, and no ratio far above the file's.")


if __name__ == "__main__":
    main()
