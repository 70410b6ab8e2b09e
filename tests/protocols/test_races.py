"""A bug planted in each race that forwarding, ownership and updates bring."""

import re

import pytest

import stealtree as st
from stealtree.exploring.states import Model

STALE, STUCK, CLASH = "stale", "deadlock", "may write"

# name: (protocol, the cores it takes, the changed rows, what the model checker should say)
BUGS = {
    "a supply used before its permit meets a demand for an evicted copy": (
        "mesi-3hop",
        2,
        {
            "cache": {
                "IM_G": {"Supply": ("M", "fill")},
                "IM_P": None,
                **{s: {"PermitM": (s,)} for s in ("I", "IS_G", "IS_P", "S", "SM_G", "M")},
            }
        },
        "no transition",
    ),
    "a forward for an evicted copy is deferred": (
        "mesi-3hop",
        2,
        {"cache": {"IM_P": {"ForwardM": ("IM_P", "defer")}}},
        f"{STALE}|{CLASH}|no transition",
    ),
    "a forward that overtook the supply is ignored": (
        "mesi-3hop",
        2,
        {"cache": {"IM_D": {"ForwardM": ("IM_D",)}}},
        STUCK,
    ),
    "an invalidation that overtook the supply is answered at once": (
        "mesi-3hop",
        2,
        {"cache": {"IS_D": {"Invalidate": ("IS_D", "ack")}}},
        f"{STALE}|{CLASH}",
    ),
    "a writeback that overtook the old owner's answer is not saved": (
        "mesi-3hop",
        2,
        {"directory": {"MM_A": {"PutM": ("MI_A", "drop")}}},
        STALE,
    ),
    "a reader's eviction is taken for the owner's answer": (
        "mesi-3hop",
        2,
        {"directory": {"MS_A": {"Put": ("S", "drop")}}},
        f"{STALE}|no transition",
    ),
    "an eviction that crossed the forward is followed by no grant": (
        "mesi-3hop",
        2,
        {"directory": {"MM_A": {"LastPutM": ("M", "save", "drop")}}},
        STUCK,
    ),
    "a dirty block is shared and nobody answers for it": (
        "moesi",
        2,
        {"cache": {"M": {"ForwardS": ("S", "supply", "ack")}, "O": None, "OM_P": None}},
        STALE,
    ),
    "an owner that is upgrading defers a forward": (
        "moesi",
        2,
        {"cache": {"OM_P": {"ForwardS": ("OM_P", "defer")}}},
        STUCK,
    ),
    "an owner's writeback that crossed a forward is not saved": (
        "moesi",
        2,
        {"directory": {"OO_A": {"LastPutM": ("S", "drop", "grant_s")}}},
        STALE,
    ),
    "an owner's writeback among the acknowledgements is taken for a supply": (
        "moesi",
        3,
        {"directory": {"OM_A": {"PutM": ("OM_A", "save", "drop")}}},
        STUCK,
    ),
    "an upgrade of an owned block is filled from stale memory": (
        "moesi",
        2,
        {
            "cache": {"OM_P": {"GrantM": ("M", "fill")}},
            "directory": {"OM_A": {"LastAck": ("M", "drop", "grant_m")}},
        },
        STALE,
    ),
    "a writer is permitted before the sharers have answered": (
        "moesi",
        3,
        {"directory": {"O": {"GetM": ("OM_A", "forward_m", "invalidate", "permit_m")}}},
        CLASH,
    ),
    "a frozen copy can be read": ("dragon", 2, {"cache": {"Sc_U": {"Load": ("Sc_U",)}}}, STALE),
    "a write is granted before every copy is frozen": (
        "dragon",
        3,
        {"directory": {"SO_A": {"Ack": ("SO_U", "grant_u")}, "SO_U": {"Ack": ("SO_U",)}}},
        STALE,
    ),
    "a queued writer skips the update of the write before its own": (
        "dragon",
        2,
        {"cache": {"ScM_U": {"Update": ("ScM_G",)}}},
        STALE,
    ),
    "a freeze that overtook the supply is answered at once": (
        "dragon",
        2,
        {"cache": {"ISc_D": {"Freeze": ("ISc_D", "ack"), "Update": ("ISc_D",)}}},
        STALE,
    ),
    "an update for an evicted copy is taken for the supply": (
        "dragon",
        2,
        {"cache": {"ISc_G": {"Update": ("ISc_P", "fill")}}},
        f"{STALE}|no transition",
    ),
    "the owner's own write is filled from stale memory": (
        "dragon",
        2,
        {"cache": {"SmM_G": {"GrantU": ("Sm", "fill", "publish")}}},
        STALE,
    ),
}


def planted(name):
    protocol, _, rows, _ = BUGS[name]
    return st.Protocol.named(protocol).with_rows(**rows)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (BUGS[n][1] > 2)) for n in BUGS]
)
def test_the_model_checker_catches(name):
    _, cores, _, verdict = BUGS[name]
    report = st.check_protocol(planted(name), (Model(cores, blocks=1, lines=1),))
    assert not report
    assert re.search(verdict, report.models[0].violation), str(report)


def test_a_counterexample_is_a_run_that_can_happen():
    report = st.check_protocol(planted("a frozen copy can be read"), (Model(2, 1, 1),))
    trace = report.models[0].trace
    # Two requests of three steps each, the first one's grant, a freeze, its answer, the second
    # grant, and the stale read.
    assert len(trace) == 2 * 3 + 5
    states = {}
    for actor, before, after in re.findall(r"^(\w+ \d).*?(\w+)>(\w+)", "\n".join(trace), re.M):
        assert states.get(actor, "I") == before
        states[actor] = after
    assert sorted(states.values()) == ["SO_U", "Sc_U", "Sm"]


def test_mail_without_end_is_a_violation_and_not_an_endless_search():
    chatty = st.Protocol.named("msi").with_rows(cache={"M": {"Evict": ("I", *["put"] * 9)}})
    assert "pile up" in st.check_protocol(chatty, (Model(1, 1, 1),)).models[0].violation


@pytest.mark.parametrize(
    ("name", "scripts"),
    [
        # Found only if the old owner's answer may wait, even after every script has ended.
        (
            "a writeback that overtook the old owner's answer is not saved",
            ([("w", 0)], [("w", 0), ("r", 1)]),
        ),
        (
            "a forward that overtook the supply is ignored",
            ([("w", 0), ("w", 0)], [("w", 0)]),
        ),
        ("a frozen copy can be read", ([("r", 0), ("r", 0)], [("w", 0)])),
    ],
)
def test_exploring_a_script_message_by_message_catches(name, scripts):
    async def play(a, core, steps):
        for kind, index in steps:
            await (a.read(index) if kind == "r" else a.write(index, core + 1))

    def explored(protocol):
        scenario = st.Scenario(cores=len(scripts), block=1, cache=1, protocol=protocol)
        a = scenario.array("a", [0] * 64)
        for core, steps in enumerate(scripts):
            scenario.script(core, play, a, core, steps)
        return st.explore(scenario, level="messages")

    assert explored(planted(name)).failure.kind in ("invariant", "deadlock")
    sound = explored(BUGS[name][0])
    assert (sound.failure, sound.complete) == (None, True)
