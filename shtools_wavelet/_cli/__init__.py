"""The command ``sphwave``: its subcommands, and how it reports errors, warnings and signals."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from .. import __version__
from .._errors import SphwaveError
from .commands import cwt, denoise, fill, filter_, green, helmholtz, icwt, poisson, regrid, spectrum
from .demo import demo
from .flows import coarse_grain, wind
from .info import info
from .messages import ARGUMENTS_KEY, one_line, respell_as_options
from .plot import plot
from .write import Stopped, stop_on_signals


class PlainGroup(click.Group):
    """A group whose commands report errors in one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """The names of the commands in the order given, where click would sort them."""
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse as click does, and keep the arguments for the ``history`` of the output."""
        ctx.meta[ARGUMENTS_KEY] = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            raise click.UsageError(error.format_message()) from None

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command, and turn each expected failure into a message and an exit status."""
        try:
            with stop_on_signals(), _plain_warnings(ctx):
                return super().invoke(ctx)
        except click.UsageError as error:
            raise click.UsageError(error.format_message()) from None  # without the usage lines
        except SphwaveError as error:
            raise click.ClickException(
                respell_as_options(str(error), _current_command(ctx))
            ) from None
        except (BrokenPipeError, click.ClickException, click.Abort, click.exceptions.Exit):
            raise  # click deals with these
        except OSError as error:
            raise click.ClickException(one_line(error)) from None
        except MemoryError:
            raise click.ClickException("Out of memory; try --split or --nthreads 1.") from None
        except Stopped as stop:
            click.echo(f"Stopped by {stop.signal.name}.", err=True)
            ctx.exit(128 + stop.signal)
        except Exception as error:
            if os.environ.get("SPHWAVE_TRACEBACK"):
                raise
            raise click.ClickException(
                f"Unexpected {type(error).__name__} ({one_line(error)}). Check the input's "
                "attributes, or set SPHWAVE_TRACEBACK=1 to see where it arose."
            ) from None


def _current_command(ctx: click.Context) -> click.Command:
    """The subcommand that the group's context `ctx` is running, or else the group itself."""
    assert isinstance(ctx.command, click.Group)
    return ctx.command.commands.get(ctx.invoked_subcommand or "", ctx.command)


@contextmanager
def _plain_warnings(ctx: click.Context) -> Iterator[None]:
    """Within this block, print each kind of warning once, as one line on standard error."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        """Stand in for `warnings.showwarning`."""
        # Each chunk of a long record would give the same warning with its own figures.
        without_numbers = re.sub(r"[-+]?\d[\d.e+-]*", "", str(message))
        if without_numbers not in seen:
            seen.add(without_numbers)
            start = "\r\x1b[K" if sys.stderr.isatty() else ""  # over the progress bar
            click.echo(
                f"{start}Warning: {respell_as_options(str(message), _current_command(ctx))}",
                err=True,
            )

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


@click.group(
    "sphwave",
    cls=PlainGroup,
    commands=[
        demo,
        info,
        poisson,
        helmholtz,
        wind,
        coarse_grain,
        cwt,
        icwt,
        denoise,
        filter_,
        fill,
        regrid,
        spectrum,
        plot,
        green,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, message="sphwave %(version)s")
def main() -> None:
    """Wavelets and equation solvers on the sphere, for netCDF, zarr and GRIB files.

    Start with 'sphwave demo', or with 'sphwave info FILE' on a file of your own.
    """
