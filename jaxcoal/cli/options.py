"""Types and groups of options that the commands share. An option not given is None."""

import math
from collections.abc import Callable
from typing import Any

import click


class Number(click.ParamType):
    """A finite number above zero, or from zero. A whole one may be written 1e6."""

    def __init__(self, whole: bool = False, zero: bool = False) -> None:
        self.whole, self.zero = whole, zero
        self.name = "n" if whole else "x"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        allowed = 0 < number < math.inf or (self.zero and number == 0)
        if not allowed or (self.whole and not number.is_integer()):
            kind = "a whole number" if self.whole else "a number"
            bound = "of zero or more" if self.zero else "above zero"
            self.fail(f"{value!r} is not {kind} {bound}.", param, ctx)
        return int(number) if self.whole else number


class Names(click.ParamType):
    """A list with commas between its items."""

    name = "a,b"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        names = [name.strip() for name in value.split(",") if name.strip()]
        return names or self.fail("the list is empty.", param, ctx)


class GridChoice(click.ParamType):
    """The name of a kind of grid, or the times at which its cells start."""

    name = "grid"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value in ("auto", "linear", "log"):
            return value
        try:
            return [float(time) for time in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not auto, linear, log or times such as 0,10,50.", param, ctx)


POSITIVE, COUNT = Number(), Number(whole=True)


def option(flag: str, kind: Any, text: str, metavar: str | None = None) -> click.Option:
    """An option with a value. `kind` may be the placeholder of a free text, such as "FILE"."""
    if isinstance(kind, str):
        kind, metavar = str, kind
    return click.Option([flag], type=kind, metavar=metavar, help=text)


def switch(flag: str, text: str) -> click.Option:
    """An option without a value."""
    return click.Option([flag], is_flag=True, default=None, help=text)


def given(values: dict[str, Any], options: list[click.Option]) -> dict[str, Any]:
    """The values of those `options` that the user gave."""
    names = {each.name for each in options}
    return {name: value for name, value in values.items() if name in names and value is not None}


def sectioned(name: str, sections: dict[str, list[click.Option]]) -> Callable[..., click.Command]:
    """Like `click.command`, with the options listed under headings in the help."""

    class Command(click.Command):
        def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
            for heading, options in sections.items():
                with formatter.section(heading):
                    formatter.write_dl([r for each in options if (r := each.get_help_record(ctx))])

    options = [each for section in sections.values() for each in section]
    return click.command(name, cls=Command, params=options)


def refuse_repeats(command: click.Command, words: list[str], parent: click.Context) -> None:
    """Refuse an option that is given two different values, of which click would keep the last."""
    options = [each for each in command.params if isinstance(each, click.Option)]
    # The same flags, but each keeps all that it is given.
    keepers: list[click.Parameter] = []
    for index, each in enumerate(options):
        if each.is_flag or each.count:
            sides = {"on": each.opts, "off": each.secondary_opts}.items()
            keepers += [click.Option([f"{n}{index}", *f], count=True) for n, f in sides if f]
        else:
            keepers.append(
                click.Option([f"on{index}", *each.opts], multiple=True, nargs=each.nargs)
            )
    lenient = {"resilient_parsing": True, "ignore_unknown_options": True, "allow_extra_args": True}
    seen = click.Command(None, lenient, params=keepers).make_context(None, list(words)).params
    context = click.Context(command, parent, command.name)
    for index, each in enumerate(options):
        values = seen.get(f"on{index}") or ()
        if values and seen.get(f"off{index}"):
            cause = f"{each.opts[0]} and {each.secondary_opts[0]} contradict each other."
            raise click.UsageError(f"{cause} Give one of them.", context)
        if each.multiple or not isinstance(values, tuple) or len(values) < 2:
            continue
        meanings = [each.type_cast_value(context, value) for value in values]
        for value, meaning in zip(values, meanings, strict=True):
            if value != values[0] and meaning != meanings[0]:
                remedy = "Give it once" + ", with commas" * isinstance(each.type, Names)
                cause = f"{each.opts[0]} is given as both {values[0]!r} and {value!r}."
                raise click.UsageError(f"{cause} {remedy}.", context)
