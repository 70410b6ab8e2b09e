"""Random programs on random machines with random topologies."""

import random

import numpy as np
import pytest

import stealtree as st
from stealtree.actors.schedulers import SCHEDULERS
from stealtree.memory.protocol import PROTOCOLS

from support import coherence_faults, expected, shaped, time_adds_up

LEAF = ("fork", ("fork", 0, 60), ("local", 7, 400))
SHAPE = ("fork", ("fork", LEAF, LEAF), ("then", LEAF, ("fork", 1, LEAF)))


def random_machine(seed, **fixed):
    draw = random.Random(f"{seed} {fixed}")
    cores, least = draw.randint(2, 6), draw.choice([3, 8, 21])
    entries = np.tril(
        [[draw.randint(least, 9 * least) for _ in range(cores)] for _ in range(cores)]
    )
    topology = st.Topology(entries + entries.T)
    settings = {
        "block": 4,
        "cache": draw.choice([8, 64]),
        "miss_cost": topology.nearest + draw.choice([3, 200]),
        "lease": draw.choice([0, 5, 90]),
        "jitter": draw.choice([0, 0, 40]),
        "service": draw.choice([0, 0, 9]),
        "signal_cost": draw.choice([0, 0, 3]),
        "memory": draw.choice(["sc", "tso"]),
        "arbitration": draw.choice(["fifo", "random"]),
    }
    if topology.nearest > 3 and draw.random() < 0.3:
        settings |= {"shared_cache": 64, "shared_cost": 4}
    return st.Machine(topology=topology, seed=seed, **settings, **fixed)


def check(machine):
    scenario = shaped(SHAPE, machine)
    result, stepped = scenario.run(), scenario.run(run_ahead=False)
    assert result == stepped
    assert [*result.events] == [*stepped.events]
    assert scenario.run(record=False) == stepped
    assert result.value == expected(SHAPE)[0]
    assert not coherence_faults(result)
    assert time_adds_up(result)
    for run in (result, scenario.run(until=result.makespan // 2)):
        for access in run.events.waited()[-8:]:
            why = run.explain(access.core, access.start)
            assert sum(part.ticks for part in why.parts) == why.wait
            assert all(part.ticks > 0 for part in why.parts)
            assert machine.lease or "lease" not in [part.cause for part in why.parts]


@pytest.mark.parametrize(("protocol", "scheduler"), [*zip(PROTOCOLS, SCHEDULERS, strict=False)])
def test_running_ahead_changes_nothing(protocol, scheduler):
    check(random_machine(0, protocol=protocol, scheduler=scheduler))


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", SCHEDULERS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_nor_under_any_protocol_and_scheduler(protocol, scheduler):
    for seed in range(1, 4):
        check(random_machine(seed, protocol=protocol, scheduler=scheduler))
