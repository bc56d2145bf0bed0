"""The group of commands, and the one place where errors become messages."""

import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

import jaxcoal
from jaxcoal.cli.options import refuse_repeats
from jaxcoal.cli.screen import complain
from jaxcoal.errors import InputError
from jaxcoal.runtime.process import tune_process

# Each is a module of this package that defines a click `command`.
COMMANDS = ("fit", "check", "batch", "plot", "compare", "decode", "simulate", "doctor")
BAD_INPUT = 2


class _Commands(click.Group):
    """Loads only the command that is used, and tells every fault of the input in one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"jaxcoal.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            refuse_repeats(command, rest, ctx)
        return name, command, rest

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:  # type: ignore[override]
        try:
            status = super().main(*args, **{**kwargs, "standalone_mode": False})
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(BAD_INPUT)
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "jaxcoal"
            _fail(f"{error.format_message()} See `{command} --help`.", BAD_INPUT)
        except click.ClickException as error:
            _fail(error.format_message(), BAD_INPUT)
        except InputError as error:
            _fail(str(error), BAD_INPUT)
        except click.Abort:
            _fail("interrupted.", 130)
        except MemoryError:
            _fail("out of memory. Use fewer cells, draws or samples, or a larger machine.", 1)
        sys.exit(status if isinstance(status, int) else 0)


def _fail(message: str, status: int) -> NoReturn:
    complain(f"Error: {message}")
    sys.exit(status)


@click.group(
    "jaxcoal",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(jaxcoal.__version__, message="jaxcoal %(version)s")
def app() -> None:
    """Estimate effective population size through time from sequences, trees or spectra.

    Start with: jaxcoal fit tree.nwk --out result
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command as a process of its own, and exit."""
    tune_process()
    try:
        app.main(arguments, prog_name="jaxcoal")
    finally:
        # Spares a last search for garbage on exit.
        gc.freeze()
