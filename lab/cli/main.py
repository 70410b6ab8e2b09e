"""The entry point: the list of commands, and how each kind of failure ends."""

import errno
import gc
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from stealtree.actors.spelling import speaking_in_flags
from stealtree.cli.terminal import (
    BAD_INPUT,
    CHECK_FAILED,
    INTERRUPTED,
    complain,
    shield_streams,
    unprinted,
)
from stealtree.host.memory_limit import exit_before_memory_runs_out, is_out_of_memory
from stealtree.memory.errors import InputError, ProgramError, StealtreeError, in_one_line, place_of
from stealtree.programs.notes import warnings_as_notes
from stealtree.release import VERSION
from stealtree.text import print_notes

_EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EMFILE, errno.ENOMEM)
_OUT_OF_MEMORY = "out of memory; use a smaller input, or ask only for the counts"

# Each command's function in this package, and its line in the list. Only one is ever imported.
COMMANDS = {
    "list": ("run:list_programs", "List the library's programs."),
    "run": ("run:run", "Run a program or a scenario, and show what it cost."),
    "compare": ("compare:compare", "Compare programs, schedulers, or one flag's values."),
    "replay": ("replay:replay", "Replay a memory trace."),
    "explore": ("explore:explore", "Search interleavings, or model-check the protocol."),
    "litmus": ("litmus:litmus", "Find the outcomes of x86 and C litmus tests."),
    "profile": ("profile:profile", "Measure a program's row of the paper's Table 1."),
    "claims": ("claims:claims", "Set the paper's bounds beside measurements."),
    "sweep": ("sweep:sweep", "Run a grid of settings into one CSV file."),
}


def _application(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback(invoke_without_command=True)(_stealtree)
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    for name, (place, summary) in COMMANDS.items():
        module, _, function = place.partition(":")
        command = (
            getattr(import_module(f"stealtree.cli.{module}"), function)
            if name == chosen
            else _unused
        )
        app.command(name, short_help=summary)(command)
    return app


def _unused() -> None:
    """Holds a command's place in the list."""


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
        print(f"stealtree {VERSION}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


@contextmanager
def _collector_paused() -> Iterator[None]:
    """What imports make lives as long as the process, so no collection need ever look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def exit_code(
    arguments: Sequence[str], importing: Callable[[], AbstractContextManager[None]] = nullcontext
) -> int:
    """Run one command line. The command's modules are loaded inside `importing`."""
    try:
        with importing():
            command = typer.main.get_command(_application(arguments))
        with speaking_in_flags(), warnings_as_notes(print_notes, UserWarning):
            code = command.main(list(arguments), "stealtree", standalone_mode=False, obj=arguments)
        return code or 0
    except typer.TyperException as error:
        complain(_misuse(error, arguments))
        return BAD_INPUT
    except StealtreeError as error:
        complain(_in_its_run(error, str(error)))
        mistake = isinstance(error, InputError | ProgramError)
        return BAD_INPUT if mistake and not isinstance(error, AssertionError) else CHECK_FAILED
    except (typer.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except SystemExit as error:
        complain(f"the program called sys.exit({error.code!r}); have it return instead")
        return BAD_INPUT
    except Exception as error:
        if is_out_of_memory(error):
            complain(": ".join(filter(None, [place_of(error), _OUT_OF_MEMORY])))
            return BAD_INPUT
        if isinstance(error, OSError) and error.errno in _EXHAUSTED and not place_of(error):
            complain(f"{error.strerror}; make room or raise the limit, and run it again")
            return BAD_INPUT
        if not place_of(error):
            raise  # It is our bug, and stays loud.
        complain(_in_its_run(error, in_one_line(error)))
        return CHECK_FAILED if isinstance(error, AssertionError) else BAD_INPUT


def _misuse(error: Exception, arguments: Sequence[str]) -> str:
    """A program's parameter is easily typed as a flag."""
    message = getattr(error, "format_message", error.__str__)().rstrip(".")
    context: Any = getattr(error, "ctx", None)
    if context and hasattr(error, "possibilities") and _takes_set(context.command):
        from stealtree.programs.library import library

        name = getattr(error, "option_name", "").lstrip("-").replace("-", "_")
        for program in filter(None, map(library().get, arguments)):
            if any(parameter.name == name for parameter in program.parameters):
                return f"{name} is a parameter; write {program.name} --set {name}=VALUE"
        if any(".py:" in argument for argument in arguments):
            return f"{message}; see --help, or --set {name}=VALUE for a parameter of yours"
    return f"{message}; see --help"


def _takes_set(command: Any) -> bool:
    return any("--set" in parameter.opts for parameter in command.params)


def _in_its_run(error: Exception, message: str) -> str:
    """A comparison notes which of its runs failed."""
    runs = [note for note in getattr(error, "__notes__", ()) if note.startswith("in the run ")]
    return ": ".join([*runs, message])


def _exit_if_interrupted(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that strikes in a finalizer, where `while a.read(0):` mostly is."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        os._exit(INTERRUPTED)
    sys.__unraisablehook__(unraisable)


def main() -> NoReturn:
    shield_streams()
    sys.unraisablehook = _exit_if_interrupted
    exit_before_memory_runs_out(BAD_INPUT, lambda: complain(_OUT_OF_MEMORY))
    code = exit_code(sys.argv[1:], _collector_paused)
    for name, reason in unprinted().items():
        complain(f"cannot write {name}: {reason}; fix that, or write elsewhere")
        code = code or BAD_INPUT
    sys.exit(code)
