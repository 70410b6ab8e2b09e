"""The schedulers, by name."""

from stealtree.actors.schedulers.interface import Scheduler
from stealtree.actors.schedulers.pws import pws
from stealtree.actors.schedulers.rws import rws

SCHEDULERS: dict[str, Scheduler] = {"pws": pws, "rws": rws}
