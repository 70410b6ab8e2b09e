"""Random programs of the shapes that a search may abstract wrongly, one family a function."""

import random

from translated import FLAGS, HOLDS

PLAIN = ("read", "read", "write", "write", "copy", "swap", "add", "cas")
FINITE = ("read", "read", "write", "write", "swap", "cas")  # A loop of these has finite states.


def access(rng, kinds=PLAIN, words=2):
    kind, a, v = rng.choice(kinds), rng.randrange(words), rng.randrange(3)
    operands = {"read": (a,), "copy": (a,), "fence": (), "cas": (a, rng.randrange(2), v)}
    return kind, *operands.get(kind, (a, v))


def accesses(rng, least, most, kinds=PLAIN, words=2):
    return tuple(access(rng, kinds, words) for _ in range(rng.randint(least, most)))


def look(rng):
    return access(rng, ("read", "read", "swap", "cas"))


def held_values(rng, hows=HOLDS):
    """For a while, only some corner of a frame remembers what a thread has read."""
    how = rng.choice(hows)
    body = (*accesses(rng, 1, 2, ("write", "write", "read")), ("forget",), access(rng))
    holder = (("read", 0), ("hold", how, body), *accesses(rng, 0, 1))
    writer = (("write", 0, 1), *accesses(rng, 0, 2), ("write", 0, 2), ("forget",))
    return tuple(rng.sample([holder, writer], 2))


def local_arrays(rng):
    return held_values(rng, ["local array"])


def counted_loops(rng):
    """Only a loop's iterator knows how many turns are left."""

    def thread():
        loop = ("times", (("forget",), *accesses(rng, 1, 2), ("forget",)))
        return *accesses(rng, 0, 1), look(rng), loop, *accesses(rng, 0, 1)

    return thread(), (*accesses(rng, 1, 2), ("write", 0, 2)) if rng.random() < 0.5 else thread()


def writing_spins(rng, how="spin"):
    def loop(depth):
        inner = (loop(1),) if not depth and rng.random() < 0.15 else ()
        undo = ("if", 0, (), accesses(rng, 1, 1, ("write",)))
        body = (*accesses(rng, 0, 2, FINITE), *inner, look(rng), *rng.choice([(), (undo,)]))
        return "repeat", how, rng.choice([0, 1, 1, 2]), body

    def thread(loops):
        middle = (loop(0),) if loops else accesses(rng, 1, 2, FINITE)
        claim = rng.choice([(), (), (), (("assert", 2),)])
        return *accesses(rng, 0, 1, FINITE), *middle, *claim, *accesses(rng, 0, 2, ("write",))

    return tuple(thread(n == 0 or rng.random() < 0.6) for n in range(rng.choice([2, 2, 3])))


def plain_loops(rng):
    return writing_spins(rng, "while")


def locks(rng):
    """Some are fair, some may starve a core or livelock, and some lack a step."""
    kind, how = rng.choice(["tas", "ticket", "polite", "peterson"]), rng.choice(["spin", "while"])

    def side(me):
        inside, fence = ("section", True, ()), rng.choice([(), (("fence",),), (("fence",),)])
        retreat = ("if", 1, (("write", me, 0),), ())
        yielding = (
            ("read", 1 - me),
            ("if", 1, (("read", 2), ("if", me, (("see", 0),), (("see", 1),))), ()),
        )
        mine = ("if", 1, (("wait", 1, 0),), ())
        entry, leave = {
            "tas": ((("repeat", how, 1, (("swap", 0, 1),)),), (("write", 0, 0),)),
            "ticket": ((("add", 0, 1), mine), (("add", 1, 1),)),
            "polite": (
                (("repeat", how, 1, (("write", me, 1), *fence, ("read", 1 - me), retreat)),),
                (("write", me, 0),),
            ),
            "peterson": (
                (("write", me, 1), ("write", 2, 1 - me), *fence, ("repeat", how, 1, yielding)),
                (("write", me, 0),),
            ),
        }[kind]
        turn = (*entry, inside, *leave, ("forget",))
        return mutated(rng, turn) if rng.random() < 0.15 else turn

    first, second = side(0), side(1)
    if kind == "tas" and rng.random() < 0.7:  # One goes on until the other has had the lock.
        return (("repeat", how, 0, (*first, ("read", 2))),), (*second, ("write", 2, 1))
    return first * rng.choice([1, 1 + (kind != "ticket")]), second


def mutated(rng, code):
    """With one instruction left out, or two exchanged."""
    n = rng.randrange(len(code))
    if rng.random() < 0.5 or n == 0:
        return (*code[:n], *code[n + 1 :])
    return (*code[: n - 1], code[n], code[n - 1], *code[n + 1 :])


def long_buffers(rng):
    """Store buffering, with more writes after the flag than a small buffer holds."""

    def side(me):
        padding = (("write", 2, me),) * rng.choice([0, 1, 2, 3, 9]) if me == 0 else ()
        fence = rng.choice([(), (), (), (("fence",),)])
        return (
            ("write", me, 1),
            *padding,
            *accesses(rng, 0, 1, ("write",), 3),
            *fence,
            ("read", 1 - me),
        )

    return side(0), side(1)


def forks_in_scripts(rng):
    fork = ("in turn", accesses(rng, 1, 2), accesses(rng, 1, 2))
    return (*accesses(rng, 0, 1), fork, *accesses(rng, 0, 1)), accesses(rng, 1, 3)


def spinning_branches(rng):
    left, right, *_ = writing_spins(rng)
    return ((("fork", left, right), ("read", 0)),)


def python_flags(rng):
    how = rng.choice([*FLAGS])
    pulse = (*accesses(rng, 1, 1), ("pulse", how, accesses(rng, 1, 2)), *accesses(rng, 0, 1))
    return pulse, (*accesses(rng, 1, 2), ("peek", how, 0), *accesses(rng, 0, 1))


def deadlines(rng):
    timed = ("timed", rng.choice([20, 150, 5000, 10**7]), accesses(rng, 1, 2))
    return (timed, *accesses(rng, 0, 1)), accesses(rng, 1, 2)


def visits(rng):
    return tuple((*accesses(rng, 0, 1), ("section", False, accesses(rng, 1, 1))) for _ in range(2))


def _implementation(rng):
    """The bodies of an object's operations, given its word and a value. Word 2 is a helper."""
    how = rng.choice(["spin", "while"])

    def direct(i, v):
        return {"get": (("read", i),), "put": (("write", i, v),), "add": (("add", i, 1),)}

    def retrying(i, v):
        add = (("repeat", how, -1, (("read", i), ("bump", i))),)
        return {"get": (("read", i),), "add": add, "exchange": (("swap", i, v),)}

    def locked(i, v):
        bodies = {
            "get": (("read", i),),
            "put": (("write", i, v),),
            "add": (("read", i), ("copy", i)),
        }
        return {name: (("lock", 2), *body, ("write", 2, 0)) for name, body in bodies.items()}

    def twin(i, v):
        get = (("read", rng.choice([i, i, 2])),)
        return {"get": get, "put": (("write", 2, v), ("write", i, v), ("fence",))}

    def shy(i, v):
        """A put is dropped while a get is under way."""
        get = (("write", 2, 1), ("read", i), ("write", 2, 0))
        return {"get": get, "put": (("read", 2), ("if", 0, (("write", i, v),), ()))}

    return rng.choice([direct, direct, retrying, locked, twin, shy])


def _calls(rng, implementation, most, objects, bugs):
    def call():
        i, value = rng.randrange(objects), rng.randrange(3)
        name, body = rng.choice([*implementation(i, value).items()])
        body = mutated(rng, body) if rng.random() < bugs else body
        return "call", name, i, value, (*body, ("forget",)) if name == "put" else body

    return tuple(call() for _ in range(rng.randint(1, most)))


def objects(rng):
    implementation, cores = _implementation(rng), rng.choice([2, 2, 3])
    count, bugs = rng.choice([1, 2]), rng.choice([0, 0.3])
    forget = rng.choice([(), (("forget",),)])
    return tuple(
        tuple(
            part
            for call in _calls(rng, implementation, 5 - cores, count, bugs)
            for part in (call, *forget)
        )
        for _ in range(cores)
    )


def flags_apart(rng):
    """Store buffering between two objects, each of which is linearizable."""

    def side(me):
        fence = rng.choice([(), (("fence",),)])
        put = ("call", "put", me, 1, (("write", me, 1), *fence))
        return (
            put,
            *accesses(rng, 0, 1, ("fence", "read")),
            ("call", "get", 1 - me, 0, (("read", 1 - me),)),
        )

    return side(0), side(1)


def calls_in_spins(rng):
    """A poller calls until an owner has finished. The one object leaves word 1 for saying so."""
    implementation, bugs = _implementation(rng), rng.choice([0, 0.3])
    owner = (*_calls(rng, implementation, 3, 1, bugs), ("write", 1, 1), ("forget",))
    get = ("call", "get", 0, 0, implementation(0, 0)["get"])
    poller = (("repeat", rng.choice(["spin", "spin", "while"]), 0, (get, ("read", 1))),)
    return tuple(rng.sample([owner, poller], 2))


def program_of(family, seed):
    return family(random.Random(seed))
