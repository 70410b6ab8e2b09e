"""Store buffers: timings worked by hand with b = 100, and what a search says of a missing fence."""

import runpy

import pytest

import stealtree as st
from stealtree.actors.schedulers import SCHEDULERS
from stealtree.programs.library import PROGRAMS

from support import ROOT, Register, run_program, scripts, time_adds_up

X, BESIDE_X, Y, Z = 0, 1, 16, 32


def doing(*steps):
    async def script(a):
        seen = []
        for name, *arguments in steps:
            seen.append(await getattr(st if name in ("compute", "fence") else a, name)(*arguments))
        return seen[-1]

    return script


def tso(*each, **settings):
    return scripts([0] * 48, *(doing(*steps) for steps in each), memory="tso", **settings)


# A write at tick 0 to a cold block lands at 100, and its core goes on at tick 1.
@pytest.mark.parametrize(
    ("steps", "settings", "makespan", "stalls"),
    [
        ([("compute", 200)], {}, 201, []),
        ([("compute", 30), ("fence",), ("compute", 5)], {}, 105, [("fence", 31, 100)]),
        ([("read", X)], {}, 100, [("end", 2, 100)]),
        ([("read", BESIDE_X)], {}, 101, [("line", 1, 100)]),
        ([("read", Y)], {}, 102, []),
        ([("read", Y)], {"cache": 16}, 201, [("line", 1, 100)]),
        ([("fetch_add", Y, 1)], {}, 201, [("atomic", 1, 100)]),
        ([("write", BESIDE_X, 1), ("write", X, 2)], {}, 100, [("end", 3, 100)]),
        (
            [("write", Y, 1), ("write", Z, 1)],
            {"store_buffer": 2},
            300,
            [("full", 2, 100), ("end", 101, 300)],
        ),
    ],
)
def test_timings(steps, settings, makespan, stalls):
    result = tso([("write", X, 7), *steps], **settings).run()
    assert (result.makespan, time_adds_up(result)) == (makespan, True)
    assert [(s.reason, s.tick, s.stop) for s in result.events.stalls] == stalls
    assert result.cores[0].buffer_wait == sum(stop - start for _, start, stop in stalls)
    assert result.arrays["a"][X] == (2 if ("write", X, 2) in steps else 7)


def test_a_core_reads_its_own_latest_write_before_others_can():
    mine = [("write", X, 1), ("write", X, 2), ("read", X)]
    assert tso([("write", Y, 1), *mine], [("read", X)]).run().values == [2, 0]


def test_a_fork_waits_for_the_writes_before_it():
    async def forking(a):
        await a.write(X, 1)
        await st.fork(st.compute(1), st.compute(1))

    stalls = scripts([0], forking, memory="tso").run().events.stalls
    assert [(s.reason, s.tick, s.stop) for s in stalls] == [("frame", 1, 100)]


def test_under_sc_a_fence_is_free():
    plain, fenced = (
        scripts([0], doing(("write", X, 1), *fence, ("read", X))).run()
        for fence in ([], [("fence",)])
    )
    assert plain.digest == fenced.digest


def test_a_fence_is_explained_by_the_write_that_it_waits_for():
    # Core 1 asks at 200. The request takes 50, the recall from core 0 100, and the grant 50.
    late = [("compute", 200), ("write", X, 1), ("compute", 19), ("fence",)]
    result = tso([("write", BESIDE_X, 1)], late).run()
    explained = result.explain(core=1)
    parts = [(part.cause, part.ticks) for part in explained.parts]
    assert parts == [("request", 30), ("recall", 100), ("grant", 50)]
    assert "a fence at tick 220" in str(explained)
    assert result.cores[1].max_wait == 180


@pytest.mark.parametrize("until", [1, 50, 100, 101, 250])
def test_a_run_that_is_cut_counts_only_what_has_landed(until):
    result = tso([("write", X, 1), ("write", Y, 1), ("write", Z, 1), ("fence",)]).run(until=until)
    assert time_adds_up(result)
    assert result.arrays["a"].sum() == result.cores[0].writes == (until - 1) // 100


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["mesi", "moesi", "dragon"])
@pytest.mark.parametrize("seed", range(4))
def test_short_cuts_change_nothing(protocol, seed):
    def player(me, declared):
        async def script(a):
            for turn in range(me, 9, 3):
                await a.write(Y + me, turn)
                if declared:
                    await a.wait_until(X, lambda word, turn=turn: word == turn)
                else:
                    while await a.read(X) != turn:
                        pass
                await a.write(Z, turn)
                await a.write(X, turn + 1)

        return script

    def digest(declared, **options):
        settings = {"memory": "tso", "protocol": protocol, "jitter": 70, "seed": seed}
        players = (player(me, declared) for me in range(3))
        return scripts([0] * 48, *players, **settings).run(**options).digest

    assert digest(True) == digest(False, record=False) == digest(False, run_ahead=False)


def test_a_spin_on_a_write_that_is_still_buffered_is_not_stuck():
    async def knock(a):
        for word in (Y, Z, X):
            await a.write(word, 1)
        await a.wait_until(BESIDE_X, bool)

    async def answer(a):
        async def grab():
            return await a.fetch_add(X, 0)

        await st.spin(grab)
        await a.write(BESIDE_X, 1)

    assert scripts([0] * 48, knock, answer, memory="tso").run().finished


SMALL = {"sum": 32, "prefix-sums": 16, "transpose": 4, "fft": 8, "sort": 16}


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in SMALL)) for n in PROGRAMS]
)
def test_every_library_algorithm_stays_right(name, scheduler):
    program = PROGRAMS[name]
    machine = st.Machine(
        cores=3, block=2, cache=16, miss_cost=6, jitter=5, memory="tso", scheduler=scheduler
    )
    result = run_program(program, program.generated(SMALL.get(name, 4), 0), machine)
    assert (result.verified, time_adds_up(result)) == (True, True)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def line_of(name, text):
    lines = (ROOT / "examples" / f"{name}.py").read_text().splitlines()
    return f"{name}.py:{next(n for n, line in enumerate(lines, 1) if text in line)}"


@pytest.mark.parametrize(
    ("level", "preemptions", "remark"),
    [
        ("accesses", None, "It passes under sc"),
        pytest.param("messages", 1, "found no failure under sc", marks=pytest.mark.slow),
    ],
)
def test_peterson_needs_its_fence(level, preemptions, remark):
    peterson, machine = example("peterson")["peterson"], st.Machine(cores=2, memory="tso")
    st.explore(peterson(machine), level=level).assert_complete()
    scenario = peterson(machine, fenced=False)
    found = st.explore(scenario, level=level, preemptions=preemptions)
    assert (found.failure.kind, remark in str(found)) == ("exclusion", True)
    assert {pair.read.split()[-1] for pair in found.fences} == {line_of("peterson", "wants.read")}
    assert "into its buffer" in str(found)
    with pytest.raises(AssertionError, match="two cores are inside"):
        scenario.run(schedule=found.failure.schedule)


def test_chase_lev_needs_its_fence():
    deque, machine = example("chase_lev_deque"), st.Machine(cores=3, memory="tso")
    found = st.explore(deque["chase_lev"](machine, fenced=False), deque["check"])
    assert [(pair.core, pair.write, pair.read) for pair in found.fences] == [
        (
            0,
            f"bottom[0] at {line_of('chase_lev_deque', 'write(0, last)')}",
            f"top[0] at {line_of('chase_lev_deque', 'top = await')}",
        )
    ]
    late = [
        store for store in found.to_dict()["failure"]["stores"] if store["place"] == "bottom[0]"
    ]
    assert all(store["issued"] < store["visible"] for store in late)


@pytest.mark.slow
def test_chase_lev_is_complete_with_its_fence():
    deque = example("chase_lev_deque")
    st.explore(
        deque["chase_lev"](st.Machine(cores=3, memory="tso")), deque["check"]
    ).assert_complete()


def test_a_read_from_the_buffer_needs_a_fence_if_it_passes_a_later_write():
    # Under sc, X is 2 at the end and core 0 read 1 only if Y was written before core 1 began.
    def explored(*fence):
        mine = [("write", X, 1), ("write", Y, 1), *fence, ("read", X)]
        scenario = tso(mine, [("write", X, 2), ("fence",), ("read", Y)])
        return st.explore(scenario, lambda r: (*r.values, r.arrays["a"][X]) != (1, 0, 2))

    (pair,) = explored().fences
    assert (pair.core, pair.write.split()[0], pair.read.split()[0]) == (0, f"a[{Y}]", f"a[{X}]")
    explored(("fence",)).assert_complete()


def test_a_failure_that_sc_has_too_is_not_blamed_on_a_fence():
    broken = example("peterson")["peterson"](st.Machine(cores=2, memory="tso"), False, False)
    found = st.explore(broken)
    assert (found.fences, "fails under sc too" in str(found)) == ((), True)


def test_an_operation_is_under_way_until_its_writes_land_but_keeps_its_place_in_its_core():
    @st.operation
    async def put(a, value):
        await a.write(X, value)

    def reading(word):
        @st.operation
        async def get(a):
            return await a.read(word)

        return get

    def put_then(get):
        async def script(a):
            await put(a, 1)
            await get(a)

        return script

    check = st.linearizable(Register)
    st.explore(
        scripts([0, 0], put_then(reading(X)), reading(X), memory="tso"), check
    ).assert_complete()
    timed = scripts([0] * 48, put_then(reading(Y)), memory="tso").run()
    with pytest.raises(AssertionError, match="gave 0, where Register gives 1"):
        check(timed)


def test_the_commands(cli):
    writers = f"{ROOT}/examples/store_buffers.py:writers --cores 2"
    assert "waits for store buffers" in cli(f"compare {writers} --memory sc,tso").out
    swept = cli(f"sweep {writers} --vary memory --set fenced=true --jobs 1 --json").json
    assert [row["buffer_wait_ticks"] > 0 for row in swept["rows"]] == [False, True]
    assert "add --memory tso" in cli(f"run {writers} --store-buffer 2").error
    trace = f"replay {ROOT}/examples/two_cores.trace --memory tso"
    assert "--order concurrent" in cli(trace).error
    assert cli(f"{trace} --order concurrent --json").json["finished"]
