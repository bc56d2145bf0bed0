"""The options of `read`."""

import inspect
from importlib import import_module
from typing import get_args

import pytest

import jaxcoal
from jaxcoal.cli.input_options import INPUT
from jaxcoal.io.formats import FORMATS, Kind
from jaxcoal.options import keywords
from tests.io.saving import saved


def test_the_parameters_the_readers_and_the_flags_agree():
    named = keywords(jaxcoal.read) | {"kind"}
    readers = [import_module(f"jaxcoal.io.{name}").read for name in FORMATS]
    of_readers = {"populations"}.union(*map(keywords, readers))  # which is applied around them
    assert named == of_readers == {each.name for each in INPUT}
    assert set(get_args(Kind)) == {kind for kinds in FORMATS.values() for kind in kinds}


def test_every_parameter_is_named_typed_and_explained():
    for each in inspect.signature(jaxcoal.read).parameters.values():
        assert each.kind is not each.VAR_KEYWORD
        assert each.annotation is not each.empty and "Any" not in each.annotation
        assert f"    {each.name}: " in jaxcoal.read.__doc__


def test_an_unknown_option_is_bad_input(tmp_path):
    tree = saved(tmp_path, "((a:1,b:1):1,c:2);")
    with pytest.raises(jaxcoal.InputError, match="ploidy"):
        jaxcoal.read(tree, plody=2)
    with pytest.raises(jaxcoal.InputError, match=r"bin_size .* does not apply"):
        jaxcoal.read(tree, bin_size=2)
    assert jaxcoal.read(tree, ploidy=2, bin_size=None, mask=[]).ploidy == 2
