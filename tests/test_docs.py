"""The manual's links lead somewhere, its commands have real flags, and its Python runs."""

import re
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name

import pytest
from click.testing import CliRunner
from numpyro import handlers

import jaxcoal
from jaxcoal.cli.app import COMMANDS, app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.S)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or anchor in anchors(linked)
    for command, rest in re.findall(rf"\bjaxcoal ({'|'.join(COMMANDS)}) ([^`\n]*)", text):
        parameters = import_module(f"jaxcoal.cli.{command}").command.params
        flags = {flag for each in parameters for flag in (*each.opts, *each.secondary_opts)}
        assert set(re.findall(r"--[\w-]+", rest)) <= flags | {"--help"}


def signatures_in_tables():
    """Each call written in the API page's tables, with the module that its row names."""
    for row in re.findall(r"^\|.*", (ROOT / "docs" / "api.md").read_text(), re.M):
        module = re.match(r"\| `(jaxcoal\.[a-z_.]+)` \|", row)
        for name, arguments in re.findall(r"`(?:jaxcoal\.)?([\w.]+)\(([^`]*)\)`", row):
            yield f"{module[1] if module else 'jaxcoal'}:{name}", arguments


@pytest.mark.parametrize(("name", "arguments"), list(signatures_in_tables()))
def test_the_api_page_names_real_arguments(name, arguments):
    real = signature(resolve_name(name)).parameters
    in_order = [each.name for each in real.values() if each.kind <= each.POSITIONAL_OR_KEYWORD]
    written = re.findall(r"(?:^|, )(\w+)(=?)", arguments)
    by_position = [word for word, equals in written if not equals]
    assert by_position == in_order[: len(by_position)]
    assert {word for word, equals in written if equals} <= set(real)


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    """Small versions of the files that the examples name, and fits cut short."""
    monkeypatch.chdir(tmp_path)
    Path("model.yaml").write_text(
        "time_units: generations\ndemes:\n- name: a\n  epochs:\n"
        "  - {end_time: 500, start_size: 2000}\n  - {end_time: 0, start_size: 10000}\n"
    )
    for options in (
        "--out linked --samples 4 --recombination-rate 1e-8 --sequence-length 2000000",
        "--out locus --samples 5 --sequence-length 1000",
    ):
        rate = "2e-8" if "linked" in options else "2e-7"
        arguments = f"simulate model.yaml --seed 1 --mutation-rate {rate} {options}"
        assert CliRunner().invoke(app, arguments).exit_code == 0
    copies = {
        "locus/trees.nwk": "tree.nwk mito.nwk a.nwk b.nwk",
        "locus/haplotypes.ms": "sites.csv",
        "linked/local.trees": "local.trees",
        "linked/genomes.vcf": "genomes.vcf genome.psmcfa",
        "model.yaml": "history.yaml",
    }
    for source, names in copies.items():
        for name in names.split():
            Path(name).write_bytes(Path(source).read_bytes())
    Path("haplotypes.fasta").write_text(
        "".join(f">s{i}\n{'T' * i}{'A' * (2000 - i)}\n" for i in range(5))
    )
    Path("aligned.fasta").write_text(">a\nACGTAC\n>b\nACGTAT\n>c\nACGCAT\n")
    Path("dated.nwk").write_text("((a:1,b:2):1,c:2);")
    monkeypatch.setattr(jaxcoal, "fit", partial(jaxcoal.fit, max_draws=50), raising=False)
    data = jaxcoal.read("tree.nwk", time_unit="generations")
    jaxcoal.fit(data).save("result")
    return data


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_python_examples_run(page, users_files):
    names = {"jaxcoal": jaxcoal, "data": users_files, "demography": jaxcoal.Constant(1e4)}
    names |= {"tree": users_files, "haplotypes": jaxcoal.read("sites.csv", sequence_length=1000)}
    for block in python_blocks(page):
        with handlers.seed(rng_seed=0) if "Coalescent(" in block else nullcontext():
            exec(block, names)
