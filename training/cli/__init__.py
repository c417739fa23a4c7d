"""The `ev-gym` command."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer

import ev_gym
from ev_gym.interface.inputs import plain
from training.cli.collect import collect
from training.cli.compare import compare
from training.cli.plan import plan
from training.cli.progress import under_way
from training.cli.reproduce import reproduce
from training.cli.scenario import check, new
from training.cli.sweep import sweep
from training.cli.train import train
from training.experiments.tasks import EXPLAINED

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


def _say(kind: str, message: object) -> None:
    print(f"{kind}: " + "\n".join(map(plain, str(message).split("\n"))), file=sys.stderr)


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    _say("Warning", message)


def main(args: list[str] | None = None) -> None:
    """Run the command. An error that the user can mend is one message, with no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(args, prog_name="ev-gym")
    except (*EXPLAINED, OSError) as error:
        _say("Error", error)
        sys.exit(1)
