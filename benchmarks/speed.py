"""How long simulation takes, against the same program with no machine under it.

Times are CPU seconds, the best of several runs taken in turns, so the ratios hold on a busy host.
"""

import time

import numpy as np

import stealtree as st
from stealtree.algorithms import total
from stealtree.memory import operations as ops
from stealtree.memory.array import Region
from stealtree.text import table

SIZE = 65536
REPEATS = 5


def bare(steps, memory):
    """Step a program that only reads and forks, with a list for its memory."""
    reply = None
    try:
        while True:
            code, address, operand, _ = steps.send(reply)
            if code == ops.FORK:
                reply = bare(operand[0], memory), bare(operand[1], memory)
            else:
                reply = memory[address]
    except StopIteration as returned:
        return returned.value


def main():
    data = np.arange(SIZE)
    jobs = {
        "bare program": lambda: bare(total(st.Array(range(SIZE), Region("a"))), data.tolist()),
        "stealtree": lambda: st.run(total, data).value,
        "stealtree, run-ahead off": lambda: st.run(total, data, run_ahead=False).value,
        "stealtree, recording": lambda: st.run(total, data, record=True).value,
    }
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(REPEATS):
        for name, job in jobs.items():
            start = time.process_time()
            assert job() == data.sum()
            best[name] = min(best[name], time.process_time() - start)
    rows = [(name, seconds, seconds / best["bare program"]) for name, seconds in best.items()]
    print(table([f"sum -n {SIZE}", "seconds", "against bare"], rows))


if __name__ == "__main__":
    main()
