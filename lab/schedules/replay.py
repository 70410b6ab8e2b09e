"""Running an order of accesses, or any schedule string, again."""

from collections.abc import Sequence

import trio

from stealtree.actors.machine import MAX_CORES
from stealtree.actors.spelling import typed_option
from stealtree.memory.errors import InputError
from stealtree.plan import Plan
from stealtree.result import Result
from stealtree.schedules.arbiter import Arbiter
from stealtree.schedules.by_accesses import ByAccesses, NoIdleCoreError
from stealtree.schedules.by_messages import ByMessages, following
from stealtree.schedules.execution import Bounds, Execution
from stealtree.schedules.text import Arbitration, Order, Turn, misfit, parse
from stealtree.schedules.under_c11 import UnderC11


def in_order(plan: Plan, bounds: Bounds, order: Sequence[Turn]) -> ByAccesses:
    """Give each listed thread a step, and then go on fairly. Cores are added as they are needed."""
    kind = UnderC11 if plan.machine.memory == "c11" else ByAccesses
    while True:
        try:
            execution = kind(plan, bounds, order)
            execution.run(lambda *_: 0)
        except NoIdleCoreError:
            cores = plan.machine.cores
            if cores == MAX_CORES:
                raise InputError(
                    f"this order has over {cores:,} branches under way; use a smaller input"
                ) from None
            plan = plan.on(min(cores + 1 + cores // 4, MAX_CORES))
        else:
            return execution


async def run_schedule(plan: Plan, text: str) -> Result:
    """The run's result; or, if the run itself failed when it was found, the same exception."""
    await trio.lowlevel.checkpoint()
    schedule = parse(text)
    under_c11 = isinstance(schedule, Order) and schedule.under_c11
    if under_c11 and plan.machine.memory != "c11":
        raise InputError(f"this schedule is for c11; run it with {typed_option('memory', 'c11')}")
    if plan.machine.memory == "c11" and not under_c11:
        raise InputError("this schedule is not for c11; run it with the memory that it had")
    if isinstance(schedule, Arbitration):
        arbiter = Arbiter(plan, schedule.policy, schedule.choices)
        result = await arbiter.run(schedule.until, record=True)
        if not result.digest.startswith(schedule.fit):
            raise misfit()
        return result
    if isinstance(schedule, Order):
        execution: Execution = in_order(plan, Bounds(len(schedule.turns), 0), schedule.turns)
        followed = execution.steps == len(schedule.turns)
    else:
        execution = ByMessages(plan, Bounds(schedule.steps, schedule.spins))
        execution.run(following(schedule.choices))
        followed = max(schedule.choices, default=-1) < len(execution.choices)
    if execution.fit() != schedule.fit or not followed or execution.ending == "dropped":
        raise misfit()
    if execution.error is not None:
        raise execution.error
    return execution.result()
