"""The public names of `stealtree`. Each is a promise to every later release.

`stealtree` reads these imports to find each name, so all have the form `from module import name`.
"""

from stealtree.actors.machine import Machine
from stealtree.actors.schedulers.own import Scheduler
from stealtree.algorithms.forking import fork, parallel_for
from stealtree.calibration import calibrate
from stealtree.claims.checking import check_claims
from stealtree.comparison import Comparison, compare
from stealtree.exploring.asynchronous import explore_async
from stealtree.exploring.explore import Exploration, explore
from stealtree.files.topology import Topology
from stealtree.linearizing.check import linearizable
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError, ProgramError, StealtreeError, StuckError
from stealtree.memory.operations import choose, compute, fence, now, spin
from stealtree.memory.protocol import Protocol
from stealtree.memory.section import operation, section
from stealtree.memory.stack import local
from stealtree.profiling.measuring import profile
from stealtree.protocol_check.checker import check_protocol
from stealtree.replaying import replay
from stealtree.result import Result
from stealtree.running import run, run_async
from stealtree.scenario import Scenario
from stealtree.sweeping.outcome import Sweep
from stealtree.sweeping.sweep import sweep

__all__ = [
    "Array",
    "Comparison",
    "Exploration",
    "InputError",
    "Machine",
    "ProgramError",
    "Protocol",
    "Result",
    "Scenario",
    "Scheduler",
    "StealtreeError",
    "StuckError",
    "Sweep",
    "Topology",
    "calibrate",
    "check_claims",
    "check_protocol",
    "choose",
    "compare",
    "compute",
    "explore",
    "explore_async",
    "fence",
    "fork",
    "linearizable",
    "local",
    "now",
    "operation",
    "parallel_for",
    "profile",
    "replay",
    "run",
    "run_async",
    "section",
    "spin",
    "sweep",
]
