"""Outbreaks from msprime, and the files that a user would make of each with the usual programs."""

import datetime
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import msprime
import numpy as np
import tskit

import jaxcoal
from jaxcoal.phylogeny.parsimony import parsimony_tree
from jaxcoal.phylogeny.topology import children_first

# Time is in years. Samples are taken over half a year, and a tenth are dated only to the month.
TIPS, SITES, RATE, SIZE = 200, 3000, 0.002, 1.0
LAST_DAY, WINDOW, VAGUE_SHARE = datetime.date(2021, 7, 2), 0.5, 0.1


def simulate(
    folder: Path, seed: int, tips: int = TIPS, sites: int = SITES, size: float = SIZE
) -> None:
    """Write truth.nwk, counts.nwk, dates.tsv and aligned.fasta."""
    rng = np.random.default_rng(seed)
    times = np.append(0.0, rng.uniform(0, WINDOW, tips - 1))
    samples = [msprime.SampleSet(1, time=time) for time in times]
    ancestry = msprime.sim_ancestry(
        samples, ploidy=1, population_size=size, sequence_length=sites, random_seed=seed
    )
    mutated = msprime.sim_mutations(ancestry, rate=RATE, model="jc69", random_seed=seed)
    tree, names = mutated.first(), [f"s{tip}" for tip in range(tips)]
    days = (LAST_DAY - datetime.timedelta(days=round(time * 365)) for time in times)
    dates = [f"{day:%Y-%m}-XX" if rng.random() < VAGUE_SHARE else str(day) for day in days]
    sequences = mutated.alignments(reference_sequence=tskit.random_nucleotides(sites, seed=seed))
    counts = np.bincount(mutated.mutations_node, minlength=mutated.num_nodes)
    files = {
        "truth.nwk": tree.as_newick(node_labels=dict(enumerate(names)), precision=9) + "\n",
        "counts.nwk": newick(tree.parent_array[:-1], counts, names),
        "dates.tsv": "strain\tdate\n" + "".join(map("{}\t{}\n".format, names, dates)),
        "aligned.fasta": "".join(map(">{}\n{}\n".format, names, sequences)),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)


def newick(parent: np.ndarray, lengths: np.ndarray, names: list[str]) -> str:
    """A tree whose tips come first."""
    below: list[list[str]] = [[] for _ in parent]
    for node in children_first(parent):
        text = names[node] if node < len(names) else f"({','.join(below[node])})"
        below[parent[node]].append(f"{text}:{lengths[node]:.10g}")
    return text + ";\n"


def tree_builder() -> str | None:
    """The first of IQ-TREE and FastTree that is on the PATH."""
    programs = ("iqtree3", "iqtree2", "iqtree", "FastTree", "fasttree")
    return next(filter(shutil.which, programs), None)


def divergence_tree(folder: Path, scratch: Path) -> str:
    alignment, program = folder / "aligned.fasta", tree_builder()
    if program is None:
        tree = parsimony_tree(jaxcoal.read(alignment).alignment)
        return newick(tree.parent, tree.mutations / SITES, list(tree.tips.names))
    if not program.startswith("iqtree"):
        return _run([program, "-nt", "-quiet", alignment], scratch)
    _run([program, "-s", alignment, "-m", "HKY", "-fast", "-seed", 1, "-pre", "ml"], scratch)
    return (scratch / "ml.treefile").read_text()


def treetime_tree(folder: Path, scratch: Path, *options: object) -> str:
    inputs = ["--tree", folder / "divergence.nwk", "--dates", folder / "dates.tsv"]
    _run(["treetime", *inputs, *options, "--rng-seed", 1, "--outdir", "."], scratch)
    return (scratch / "timetree.nexus").read_text()


def prepare(folder: Path, seed: int, name: str) -> None:
    """Make the file `name` of one outbreak, and those that it is made from, unless they exist."""
    folder = folder.resolve()
    if not (folder / "aligned.fasta").exists():
        simulate(folder, seed)
    if (folder / name).exists():
        return
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        if name == "divergence.nwk":
            text = divergence_tree(folder, scratch)
        elif name == "treetime.nexus":
            prepare(folder, seed, "treetime_mutations.nexus")
            listed = (folder / "treetime_mutations.nexus").read_text()
            text = re.sub(r'mutations="[^"]*",', "", listed)
        else:
            prepare(folder, seed, "divergence.nwk")
            # Without the alignment, TreeTime keeps IQ-TREE's arbitrary order within polytomies.
            is_aligned = name == "treetime_mutations.nexus"
            given = (
                ("--aln", folder / "aligned.fasta") if is_aligned else ("--sequence-length", SITES)
            )
            text = treetime_tree(folder, scratch, *given)
    (folder / name).write_text(text)


def _run(command: list[object], folder: Path) -> str:
    words = list(map(str, command))
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"failed: {' '.join(words)}\n{done.stdout[-1000:]}{done.stderr[-1000:]}")
    return done.stdout
