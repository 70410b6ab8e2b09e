"""Random programs in the enumerator's language, and scenarios that run them."""

import random
from itertools import count, product

import stealtree as st
from stealtree.memory.events import Visit

from enumerator import WORDS

ACCESSES = ("read", "read", "write", "write", "copy", "swap", "add", "cas", "if")
WAITS = ("wait", "either", "lock", "poll")
RELAXED = ("read", "read", "write", "write", "write", "copy", "cas", "fence")


def random_program(seed, kinds, threads=(2, 3), length=3):
    rng, labels = random.Random(seed), count()
    words = rng.randint(1, WORDS)

    def code(most, depth):
        return tuple(instruction(depth) for _ in range(rng.randint(1, most)))

    def instruction(depth):
        a, b, v = rng.randrange(words), rng.randrange(words), rng.randrange(3)
        match kind := rng.choice(kinds if depth < 2 else ACCESSES[:-1]):
            case "read" | "copy" | "lock":
                return kind, a
            case "fence":
                return (kind,)
            case "write" | "swap" | "add":
                return kind, a, v
            case "cas":
                return kind, a, rng.randrange(2), v
            case "wait":
                return kind, a, rng.choice([0, 0, 1, 2])
            case "either":
                return kind, a, b
            case "poll":
                return kind, a, rng.choice([2, 7])
            case "if":
                return kind, rng.randrange(2), code(1, depth + 1), code(1, depth + 1)[: v % 2]
            case "fork":
                return kind, code(2, depth + 1), code(2, depth + 1)
            case "span" if not depth:
                return kind, next(labels), code(2, 1)[: v + (v == 0 and a)]
        if kind == "span" or depth:
            return "read", a
        return "if", rng.randrange(2), (("section", v > 0, code(1, 2)),), ()

    program = tuple(code(length, 0) for _ in range(rng.choice(threads)))
    return ((("fork", *program),),) if "fork" in kinds else program


def relaxed_program(seed, more=(), **shape):
    """Each thread starts with a write and ends with a read, as few would by chance."""
    inner = random_program(seed, RELAXED + more, **{"threads": [2], "length": 2, **shape})
    threads = inner[0][0][1:] if "fork" in more else inner
    program = tuple(
        (("write", n % 2, 1), *code, ("read", 1 - n % 2)) for n, code in enumerate(threads)
    )
    return ((("fork", *program),),) if "fork" in more else program


async def interpret(code, words, marking):
    """Returns what the thread saw, and when its spans began and ended."""
    seen, spans = [], []

    @st.operation
    async def span(label, body):
        await run(body)

    async def branch(code):
        return hash((await interpret(code, words, marking))[0])  # A result is one word.

    async def either(a, b):
        return await words.read(a) or await words.read(b)

    async def grab(a):
        return not await words.swap(a, 1)

    async def run(code):
        for instruction in code:
            last = seen[-1] if seen and isinstance(seen[-1], int) else 0
            match instruction:
                case "read", a:
                    seen.append(await words.read(a))
                case "write", a, v:
                    await words.write(a, v)
                case ("fence",):
                    await st.fence()
                case "copy", a:
                    await words.write(a, last + 1)
                case "swap", a, v:
                    seen.append(await words.swap(a, v))
                case "add", a, v:
                    seen.append(await words.fetch_add(a, v))
                case "cas", a, expected, v:
                    seen.append(await words.compare_and_swap(a, expected, v))
                case "if", v, then, other:
                    await run(then if last == v else other)
                case "wait", a, v:
                    seen.append(await words.wait_until(a, lambda word, v=v: word != v))
                case "either", a, b:
                    seen.append(await st.spin(lambda a=a, b=b: either(a, b)))
                case "lock", a:
                    await st.spin(lambda a=a: grab(a))
                case "poll", a, left:
                    while left and not await words.read(a):
                        left -= 1
                    seen.append(left)
                case "fork", left, right:
                    seen.append(await st.fork(branch(left), branch(right)))
                case "section", exclusive, body:
                    async with st.section("inside", exclusive=exclusive):
                        await run(body)
                case "span", label, body if marking == "operation":
                    await span(label, body)
                case "span", label, body:
                    begin = await st.now()
                    await run(body)
                    spans.append((label, begin, await st.now()))

    await run(code)
    return tuple(seen), tuple(spans)


def scenario_of(program, marking="operation", capacity=0, block=4, **settings):
    buffers = {"memory": "tso", "store_buffer": capacity} if capacity else {}
    scenario = st.Scenario(
        st.Machine(cores=max(2, len(program)), block=block, **buffers, **settings)
    )
    words = scenario.array("words", [0] * WORDS)
    for core, code in enumerate(program):
        if len(program) == 1:
            scenario.program(interpret, code, words, marking)
        else:
            scenario.script(core, interpret, code, words, marking)
    return scenario


def explored(program, level="accesses", marking="operation", capacity=0, block=4, **options):
    """The outcomes that the check was shown, in the enumerator's form, and the exploration."""
    forked, scenario = len(program) == 1, scenario_of(program, marking, capacity, block)
    outcomes = set()

    def check(result):
        seen, stamped = zip(*([result.value] if forked else result.values), strict=True)
        spans = [span for its in stamped for span in its]
        if marking == "operation" and "span" in repr(program):
            visits = (visit for visit in result.events.of(Visit) if visit.ordered)
            spans = [(visit.arguments["label"], visit.tick, visit.stop) for visit in visits]
        pairs = product(spans, spans)
        order = frozenset((a, b) for (a, _, end), (b, begin, _) in pairs if a != b and end <= begin)
        outcomes.add((seen, tuple(result.arrays["words"].tolist()), order))

    return outcomes, st.explore(scenario, check, level=level, **options)


def values(outcomes):
    return {outcome[:2] for outcome in outcomes}
