"""An exact, repeatable emulator of a cache-coherent multicore under work stealing."""

from stealtree.actors.machine import Machine
from stealtree.algorithms.forking import fork, parallel_for
from stealtree.comparison import Comparison
from stealtree.exploring.explore import Exploration, explore
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError, ProgramError, StealtreeError, StuckError
from stealtree.memory.operations import compute, now
from stealtree.memory.stack import local
from stealtree.replaying import replay
from stealtree.result import Result
from stealtree.running import run, run_async
from stealtree.scenario import Scenario

__version__ = "0.1.0"

__all__ = [
    "Array",
    "Comparison",
    "Exploration",
    "InputError",
    "Machine",
    "ProgramError",
    "Result",
    "Scenario",
    "StealtreeError",
    "StuckError",
    "compute",
    "explore",
    "fork",
    "local",
    "now",
    "parallel_for",
    "replay",
    "run",
    "run_async",
]
