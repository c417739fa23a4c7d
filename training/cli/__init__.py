"""The `ev-gym` command. Each subcommand is the function of that name, in the module of that name."""

import io
import sys
import warnings
from typing import Annotated

import typer

import ev_gym
from ev_gym.interface.inputs import plain
from training.cli.check import check
from training.cli.collect import collect
from training.cli.compare import compare
from training.cli.new import new
from training.cli.plan import plan
from training.cli.progress import under_way
from training.cli.reproduce import reproduce
from training.cli.sweep import sweep
from training.cli.train import train
from training.experiments.tasks import EXPLAINED
from training.streams import guarded_streams

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (compare, train, plan, new, check, reproduce, sweep, collect):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _about(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Train and compare EV routing and charging policies against an exact optimum. Try: ev-gym compare town"""
    if version:
        print(ev_gym.__version__)
        raise typer.Exit
    context.with_resource(under_way(f"Running ev-gym {context.invoked_subcommand}"))


def _print_problem(kind: str, message: object) -> None:
    """Print `kind: message` on standard error, with control characters other than line breaks escaped."""
    print(f"{kind}: " + "\n".join(map(plain, str(message).split("\n"))), file=sys.stderr)


def main(args: list[str] | None = None) -> None:
    """Run the `ev-gym` command, and exit.

    An error that the user can mend is one message, with no traceback. If standard output or standard error is closed
    early, the command still finishes its work and writes its files.

    Args:
        args: The words after `ev-gym`. By default, those of `sys.argv`.

    Raises:
        SystemExit: Always, with the command's exit code.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with guarded_streams(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _print_problem("Warning", message)
            app(args, prog_name="ev-gym")
    except (*EXPLAINED, OSError) as error:
        _print_problem("Error", error)
        sys.exit(1)
