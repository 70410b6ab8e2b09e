"""The schedulers, by name."""

from functools import partial

from stealtree.actors.schedulers.interface import Installer
from stealtree.actors.schedulers.own import Scheduler, install
from stealtree.actors.schedulers.pws import pws
from stealtree.actors.schedulers.pws_prisoner import prisoner
from stealtree.actors.schedulers.pws_wide import wide
from stealtree.actors.schedulers.rws import RandomThief
from stealtree.actors.schedulers.static import static

SCHEDULERS: dict[str, Installer | type[Scheduler]] = {
    "pws": pws,
    "pws-prisoner": prisoner,
    "rws": RandomThief,
    "static": static,
    "pws-wide": wide,
}

# Those that steal in rounds, and so must meet the paper's Observations 4.1 to 4.3.
BY_PRIORITY = ("pws", "pws-prisoner", "pws-wide")


def installer(choice: str | Installer | type[Scheduler]) -> Installer:
    scheduler = SCHEDULERS[choice] if isinstance(choice, str) else choice
    return partial(install, scheduler) if isinstance(scheduler, type) else scheduler
