"""An editor and a type checker can see the public names and options."""

import ast
import inspect
from pathlib import Path
from pkgutil import resolve_name

import jaxcoal
from jaxcoal.fitting.fit import OPTIONS
from jaxcoal.inference import METHODS
from jaxcoal.likelihoods import LIKELIHOODS
from jaxcoal.models import PRIORS
from jaxcoal.models.datasets import options_of
from jaxcoal.options import keywords


def test_the_names_that_a_type_checker_reads_are_those_that_load():
    module = ast.parse(Path(jaxcoal.__file__).read_text())
    (branch,) = (each for each in module.body if isinstance(each, ast.If))
    seen = {name.name: each.module for each in branch.body for name in each.names}
    assert sorted(seen) == dir(jaxcoal)
    for name in jaxcoal.__all__:
        assert getattr(jaxcoal, name) is resolve_name(f"{seen[name]}:{name}")


def test_fit_names_every_option_of_its_parts():
    families = [resolve_name(home) for table in LIKELIHOODS.values() for home in table.values()]
    parts = [*map(resolve_name, METHODS.values()), *PRIORS.values()]
    assert set().union(*map(options_of, families), *map(keywords, parts)) == set(OPTIONS)
    assert set(OPTIONS) <= keywords(jaxcoal.fit)
    kinds = {each.kind for each in inspect.signature(jaxcoal.fit).parameters.values()}
    assert inspect.Parameter.VAR_KEYWORD not in kinds


def test_every_method_is_public_under_its_own_name():
    public = [getattr(jaxcoal.methods, name) for name in jaxcoal.methods.__all__]
    named = {name: resolve_name(home) for name, home in METHODS.items()}
    assert issubclass(named.pop("tajima"), jaxcoal.methods.Gibbs)
    assert {each.name: each for each in public} == named
