"""Programs written against a release must keep working.

public_surface.txt lists what has been promised. Never take a line out of it. To add to it, run
`python -m tests.test_public_surface`.
"""

import inspect
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import jaxcoal
from jaxcoal.cli.app import COMMANDS
from jaxcoal.inference import METHODS
from jaxcoal.io.formats import FORMATS
from jaxcoal.likelihoods import LIKELIHOODS
from jaxcoal.models import PRIORS
from jaxcoal.options import keywords

PROMISED = Path(__file__).with_name("public_surface.txt")
FIT_METHODS = (
    "size",
    "summary",
    "growth_rate",
    "demography",
    "plot",
    "save",
    "to_demes",
    "to_arviz",
)
MEASURES = ("sre", "mrw", "env", "variation", "ard", "are", "harmonic_means", "score")


def public_names():
    for module in (jaxcoal, jaxcoal.methods, jaxcoal.models, jaxcoal.simulate):
        yield from (f"{module.__name__}:{name}" for name in module.__all__)
    yield from (f"jaxcoal:Fit.{name}" for name in FIT_METHODS)
    yield from (f"jaxcoal.results.accuracy:{name}" for name in MEASURES)
    yield from ("jaxcoal:Grid.linear", "jaxcoal:Grid.logarithmic")
    yield from ("jaxcoal.data:Genealogies.from_times", "jaxcoal.data:Haplotypes.from_matrix")
    yield from (f"jaxcoal.data.ranked_shapes:{name}" for name in ("RankedShape", "ranked_shapes"))
    yield from (f"jaxcoal.demography.demes_io:{name}" for name in ("from_demes", "to_demes"))
    yield from (f"jaxcoal.demography.two_demes:{way}_two_demes" for way in ("from", "to"))


def calls(name):
    """Each way in which an argument can be passed or left out."""
    value = resolve_name(name)
    if not callable(value):
        return
    for place, each in enumerate(inspect.signature(value).parameters.values()):
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            where = f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
            yield f"{name} takes {each.name}{where}"
            if each.default is not each.empty:
                yield f"{name} defaults {each.name}"


def surface():
    for name in public_names():
        yield from (name, *calls(name))
    for command in COMMANDS:
        for parameter in import_module(f"jaxcoal.cli.{command}").command.params:
            yield from (f"jaxcoal {command} {flag}" for flag in parameter.opts if flag[0] == "-")
    for module in FORMATS:
        yield from (f"read option {o}" for o in keywords(resolve_name(f"jaxcoal.io.{module}:read")))
    for name, method in METHODS.items():
        yield f"method {name}"
        yield from (f"method {name} option {o}" for o in keywords(resolve_name(method)))
    yield from (f"prior {name}" for name in PRIORS)
    yield from (f"likelihood {name}" for table in LIKELIHOODS.values() for name in table)


def test_nothing_promised_has_gone():
    assert set(PROMISED.read_text().splitlines()) - set(surface()) == set()


def test_everything_public_is_on_record():
    assert set(surface()) - set(PROMISED.read_text().splitlines()) == set()


if __name__ == "__main__":
    promised = PROMISED.read_text().splitlines() if PROMISED.exists() else []
    PROMISED.write_text("".join(f"{line}\n" for line in sorted({*promised, *surface()})))
