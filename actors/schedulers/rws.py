"""Randomized work stealing: an idle core asks a random other core for its oldest task."""

from stealtree.actors.schedulers.own import Scheduler


class RandomThief(Scheduler):
    """Has one attempt in flight for as long as its core is idle."""

    def on_idle(self) -> None:
        other = self.draw(self.cores - 1)
        self.steal(other + (other >= self.core))

    def on_refusal(self, victim: int) -> None:
        self.on_idle()
