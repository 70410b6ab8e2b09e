"""Running a schedule string again."""

import trio

from stealtree.plan import Plan
from stealtree.result import Result
from stealtree.schedules.arbiter import Arbiter
from stealtree.schedules.by_accesses import in_order
from stealtree.schedules.by_messages import ByMessages, following
from stealtree.schedules.execution import Bounds, Execution
from stealtree.schedules.text import Arbitration, Order, misfit, parse


async def run_schedule(plan: Plan, text: str) -> Result:
    """The run's result; or, if the run itself failed when it was found, the same exception."""
    await trio.lowlevel.checkpoint()
    schedule = parse(text)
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
