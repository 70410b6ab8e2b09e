"""The entry point: the list of commands, and how each kind of failure ends."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

import stealtree
from stealtree.cli import claims, explore, profile, programs, replay
from stealtree.cli.terminal import complain
from stealtree.memory.errors import InputError, ProgramError, StealtreeError

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
app.command("list")(programs.list_programs)
app.command()(programs.run)
app.command()(programs.compare)
app.command()(replay.replay)
app.command()(explore.explore)
app.command()(profile.profile)
app.command()(claims.claims)


@app.callback(invoke_without_command=True)
def _stealtree(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Emulate a cache-coherent multicore under work stealing, exactly and repeatably.

    \b
    Examples:
      stealtree run prefix-sums -n 5000 --cores 6
      stealtree compare sum --cores 2,4,8
    """
    if version:
        print(f"stealtree {stealtree.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def exit_code(arguments: Sequence[str]) -> int:
    """Run one command line."""
    try:
        command = typer.main.get_command(app)
        return command.main(list(arguments), "stealtree", standalone_mode=False, obj=arguments) or 0
    except typer.TyperException as error:
        message = getattr(error, "format_message", error.__str__)()
        complain(f"{message.rstrip('.')}; see --help")
        return BAD_INPUT
    except StealtreeError as error:
        complain(str(error))
        return BAD_INPUT if isinstance(error, InputError | ProgramError) else CHECK_FAILED
    except (typer.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except SystemExit as error:
        complain(f"the program called sys.exit({error.code!r}); have it return instead")
        return BAD_INPUT
    except Exception as error:
        # A core notes where a program's exception happened. Any other is our bug, and stays loud.
        places = [note for note in getattr(error, "__notes__", ()) if note.startswith("at ")]
        if not places:
            raise
        complain(f"{places[-1].removeprefix('at ')}: {type(error).__name__}: {error}")
        return CHECK_FAILED if isinstance(error, AssertionError) else BAD_INPUT


def main() -> NoReturn:
    try:
        code = exit_code(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:  # as in `stealtree run sum | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = CHECK_FAILED
    sys.exit(code)
