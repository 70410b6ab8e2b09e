"""The command `explore`."""

from typing import Annotated, Any

import typer

from stealtree.actors.machine import Machine
from stealtree.cli import flags as f
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.cli.programs import program_and_files, running_users_code
from stealtree.exploring import explore as exploring
from stealtree.exploring.oracle import Check, unchecked
from stealtree.exploring.worst_case import OBJECTIVES
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError
from stealtree.programs.loader import load_function
from stealtree.protocol_check.checker import check_protocol, diagrams
from stealtree.text import print_notes


def _search(name: str, metavar: str, help: str) -> Any:
    return f.option(name, metavar=metavar, help=help, panel="Search")


@command
def explore(
    program: Annotated[
        str | None,
        typer.Argument(metavar="PROGRAM", help="A program or a scenario; none for the protocol."),
    ] = None,
    *,
    size: f.Size = None,
    assignments: f.Assignments = None,
    inputs: f.Inputs = None,
    reading: Reading,
    check: Annotated[
        str | None,
        _search("--check", "FUNCTION", "Judges each result; in PROGRAM's file, or file.py:f."),
    ] = None,
    strategy: Annotated[
        str | None,
        _search("--strategy", "NAME", "exhaustive (for scripts), pct (for programs) or random."),
    ] = None,
    level: Annotated[
        str | None,
        _search("--level", "NAME", "accesses (for scripts) or messages (for programs)."),
    ] = None,
    liveness: Annotated[
        bool,
        f.option("--liveness", help="Also look for starvation and livelock.", panel="Search"),
    ] = False,
    seconds: Annotated[float | None, _search("--seconds", "S", "Stop after so long.")] = None,
    runs: Annotated[int | None, _search("--runs", "N", "The most runs.")] = None,
    preemptions: Annotated[int | None, _search("--preemptions", "N", "The most in a run.")] = None,
    max_steps: Annotated[
        int | None, _search("--max-steps", "N", "Cut a run after N moves.")
    ] = None,
    spins: Annotated[int | None, _search("--spins", "N", "Cut a spin after N repeats.")] = None,
    objective: Annotated[
        str | None,
        _search("--objective", "NAME", f"Find the worst arbitration: {' or '.join(OBJECTIVES)}."),
    ] = None,
    until: f.Until = None,
    diagram: Annotated[
        bool, f.option("--diagram", help="Print the protocol's state diagrams.")
    ] = False,
    as_json: f.AsJson = False,
    report: Reporter,
    flags: f.Flags,
) -> int:
    """Search a program's interleavings for a failure, or model-check the coherence protocol.

    \b
    Examples:
      stealtree explore examples/lost_update.py:careless --cores 2 --check check
      stealtree explore prefix-sums -n 6 --cores 3 --runs 200
      stealtree explore examples/ping_pong.py:ping_pong --objective max-wait
      stealtree explore --protocol msi
      stealtree explore --protocol examples/mesif.py:MESIF --diagram
    """
    settings = f.settings_from(flags)
    limits = {"runs": runs, "seconds": seconds, "preemptions": preemptions, "max_steps": max_steps}
    given = {"strategy": strategy, "level": level, "objective": objective, "until": until}
    options: dict[str, Any] = {**given, **limits, "spins": spins, "liveness": liveness or None}
    options = {name: value for name, value in options.items() if value is not None}
    if program is None:
        if options or size or assignments or inputs or check or flags.keys() - {"protocol"}:
            raise InputError("with no PROGRAM, explore takes only --protocol; name a program")
        return _protocol(Machine(**settings), report, diagram=diagram, as_json=as_json)
    if diagram:
        raise InputError("--diagram draws the protocol; leave the program out")
    parameters = f.assigned_values(assignments)
    with running_users_code(as_json):
        subject, files = program_and_files(program, size, inputs, reading, parameters)
        found = exploring.explore(
            subject,
            None if check is None else _load_check(check, program),
            inputs=files.arrays,
            n=f.number_if_any(size),
            parameters=parameters,
            **options,
            **settings,
        )
    if as_json and objective is None and not found.checked:
        print_notes([unchecked()])
    if found.failure and isinstance(found.failure.error, MemoryError):
        raise found.failure.error  # It says nothing about the interleaving.
    report.present(found, as_json=as_json, program=subject.set(parameters))
    return int(not found)


def _load_check(check: str, program: str) -> Check:
    """One that names no file is in the program's."""
    file = program.rpartition(":")[0]
    if not file and ":" not in check:
        raise InputError(f"say which file has the check, as in --check mine.py:{check}")
    return load_function(check if ":" in check else f"{file}:{check}", "check")


def _protocol(machine: Machine, report: Reporter, *, diagram: bool, as_json: bool) -> int:
    if diagram:
        if report.path or as_json:
            raise InputError("--diagram prints Markdown; leave --report and --json out")
        print(diagrams(machine.tables))
        return 0
    checked = check_protocol(machine.protocol)
    report.present(checked, as_json=as_json)
    return int(not checked.sound)
