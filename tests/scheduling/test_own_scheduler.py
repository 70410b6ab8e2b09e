import runpy
from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree.algorithms import total

from support import ROOT, shaped, steps, time_adds_up, two_tasks

EXAMPLE = ROOT / "examples" / "own_scheduler.py"
Lifelines = runpy.run_path(str(EXAMPLE))["Lifelines"]


def test_a_scheduler_that_does_nothing_leaves_core_0_all_the_work():
    result = two_tasks(500, 700, scheduler=st.Scheduler)
    assert (result.makespan, result.steals) == (100 + 7 + 500 + 700, 0)


def test_hooks_come_at_their_ticks_and_see_their_own_core():
    seen = []

    class Announcer(st.Scheduler):
        def on_fork(self):
            self.send(1, ("depth", self.offer))

        def on_message(self, sender, message):
            seen.append((self.core, self.cores, sender, message, self.can_steal, self.offer))
            self.steal(sender)
            seen.append(self.can_steal)

    result = two_tasks(5000, 5000, scheduler=Announcer)
    assert seen == [(1, 2, 0, ("depth", 1), True, None), False]
    assert steps(result, "give", "steal") == [(201, 0, "give"), (251, 1, "steal")]
    assert (result.steal_attempts, result.cores[1].ticks.steal) == (1, 100)
    assert result.to_dict()["machine"]["scheduler"] == "Announcer"


def test_endless_chatter_ends_with_the_program():
    class Chatter(st.Scheduler):
        def on_start(self):
            self.send(1 - self.core, "hello")

        def on_message(self, sender, message):
            self.send(sender, message)

    assert two_tasks(500, 500, scheduler=Chatter).makespan == 100 + 7 + 1000


@pytest.mark.parametrize("jitter", [0, 170])
def test_the_example_gives_one_run_however_it_is_stepped(jitter):
    scenario = st.Scenario(st.Machine(cores=5, jitter=jitter, scheduler=Lifelines))
    scenario.program(total, np.arange(500))
    result = scenario.run()
    assert (result.value, result.steals > 4, time_adds_up(result)) == (499 * 250, True, True)
    assert result == scenario.run(record=False) == scenario.run(run_ahead=False)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: s.steal(s.core), "itself"),
        (lambda s: s.steal(2), "from 0 to 1, not 2"),
        (lambda s: s.steal(-1), "from 0 to 1, not -1"),
        (lambda s: (s.steal(0), s.steal(0)), "check can_steal"),
        (lambda s: s.send(0, []), "mutable"),
        (lambda s: s.draw(0), "draw's choices"),
    ],
)
def test_a_mistake_is_named_with_its_place(mistake, message):
    careless = type("Careless", (st.Scheduler,), {"on_idle": mistake})
    with pytest.raises(st.InputError, match=rf"py:\d+, the scheduler of core 1, tick 0.*{message}"):
        two_tasks(500, 500, scheduler=careless)


def test_a_failure_at_the_start_comes_out_as_it_is():
    broken = type("Broken", (st.Scheduler,), {"on_start": lambda _: 1 / 0})
    with pytest.raises(ZeroDivisionError):
        two_tasks(500, 500, scheduler=broken)


class Fussy(st.Scheduler):
    def __init__(self, tries):
        self.tries = tries


@pytest.mark.parametrize(
    ("given", "fix"), [(dict, "derive"), (Lifelines(), "Lifelines itself"), (Fussy, "on_start")]
)
def test_only_a_subclass_will_do(given, fix):
    with pytest.raises(st.InputError, match=fix):
        st.Machine(scheduler=given)


def test_from_the_command_line(cli):
    run = cli(f"run sum -n 500 --scheduler {EXAMPLE}:Lifelines --json").json
    assert (run["verified"], run["machine"]["scheduler"]) == (True, "Lifelines")
    assert "no subclass" in cli(f"run sum --scheduler {EXAMPLE}:slow_start").error
    Path("bad.py").write_text(
        "import stealtree as st\nclass Bad(st.Scheduler):\n    def on_idle(self): 1 / 0\n"
    )
    assert "bad.py:3, the scheduler of core 1" in cli("run sum -n 9 --scheduler bad.py:Bad").error


@pytest.mark.parametrize(
    "settings",
    [
        {"scheduler": "pws-prisoner"},
        {"scheduler": "static"},
        {"scheduler": Lifelines},
        {"min_steal": 2},
        {"shared_cache": 64, "partitioned": True},
    ],
    ids=["prisoner", "static", "own", "min_steal", "shared_cache"],
)
def test_the_explorer_takes_every_machine(settings):
    shared_out = []

    def check(result):
        assert result.arrays["data"].tolist() == [3, 6, 9, 12]
        assert time_adds_up(result)
        shared_out.append(sum(core.writes > 0 for core in result.cores) > 1)

    shape = ("fork", ("fork", 0, 0), ("fork", 0, 0))
    scenario = shaped(shape, st.Machine(cores=3, **settings))
    assert st.explore(scenario, check=check, strategy="random", runs=12).failure is None
    assert any(shared_out)


async def _asynchronous(self):
    pass


@pytest.mark.parametrize("hooks", [{"on_refused": print}, {"on_idle": _asynchronous}])
def test_a_hook_that_would_never_run_is_refused(hooks):
    with pytest.raises(st.InputError, match="would never run"):
        type("Mine", (st.Scheduler,), hooks)
