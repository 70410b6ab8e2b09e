"""The schedulers, by name."""

from functools import partial

from stealtree.actors.schedulers.interface import Installer
from stealtree.actors.schedulers.own import Scheduler, install
from stealtree.actors.schedulers.prisoner import prisoner
from stealtree.actors.schedulers.pws import pws
from stealtree.actors.schedulers.rws import RandomThief
from stealtree.actors.schedulers.static import static

SCHEDULERS: dict[str, Installer | type[Scheduler]] = {
    "pws": pws,
    "pws-prisoner": prisoner,
    "rws": RandomThief,
    "static": static,
}


def installer(choice: str | Installer | type[Scheduler]) -> Installer:
    scheduler = SCHEDULERS[choice] if isinstance(choice, str) else choice
    return partial(install, scheduler) if isinstance(scheduler, type) else scheduler
