"""Every outcome of a small program, by trying every order. It imports nothing of stealtree.

A program is a tuple of threads, and a thread a tuple of instructions over a few words, all 0 at
first. Each thread keeps a list of what it has seen.

    ("read", a)  ("swap", a, v)  ("add", a, v)  ("cas", a, expected, v)    see the old word
    ("write", a, v)  ("fence",)
    ("copy", a)              write one more than the last thing seen
    ("if", v, then, other)   branch on whether the last thing seen is v
    ("wait", a, v)           wait until the word is not v, and see it
    ("either", a, b)         read a, then b, until one is not 0, and see that
    ("lock", a)              swap in 1 until the old word is 0
    ("poll", a, n)           read up to n times while the word is 0, and see how many tries are left
    ("fork", left, right)    run both, and see a hash of what each saw
    ("section", exclusive, body)
    ("span", label, body)    note when the body begins and ends

These are only for `state_graph.py`. A body in brackets starts with nothing seen.

    ("forget",)  ("assert", v)    forget all that was seen; fail if the last thing seen is v
    ("bump", a)              swap the last thing seen for one more, and see it, or -1 if that fails
    ("times", body)          repeat the body as often as the last thing seen, modulo 3
    ("repeat", how, v, [body])    repeat the body until it ends on something but v, and see that
    ("hold", how, [body])    forget all, run the body, and see again the thing last seen before it
    ("in turn", [left], [right])  a fork inside a script; see what each ends on
    ("call", name, i, value, [body])   an operation on object i; see what it ends on, its result
    ("timed", ticks, body)   see 1 or 0, as the body took longer or not, which may be either
    ("pulse", how, body)     have a flag of Python's up during the body
    ("peek", how, thread)    see that thread's flag

With a `capacity`, each thread's writes pass through a queue of that length, as in Owens, Sarkar and
Sewell's x86-TSO. Atomic instructions, fences, forks and a thread's end wait until it is empty.
"""

from collections import defaultdict, deque, namedtuple

WORDS = 3

Thread = namedtuple("Thread", "code seen children queue", defaults=((), None, ()))
Found = namedtuple("Found", "outcomes deadlock exclusion")


def enumerate_outcomes(program, capacity=0):
    """An outcome is (what each thread saw, the words, the pairs of spans that did not overlap)."""
    start = (tuple(map(Thread, program)), (0,) * WORDS, frozenset(), frozenset())
    came_from, stack, ends, exclusion = defaultdict(list, {start: []}), [start], [], False
    while stack:
        threads, words, ended, order = state = stack.pop()
        inside = [i[1] for thread in threads for i in thread.code if i[0] == "leave"]
        exclusion |= len(inside) > 1 and any(inside)
        if all(map(done, threads)):
            ends.append(state)
        for _, moved, after, (mark, label) in moves(threads, words, capacity):
            new = {(earlier, label) for earlier in ended if mark == "begin"}
            following = (moved, after, ended | {label} if mark == "end" else ended, order | new)
            if following not in came_from:
                stack.append(following)
            came_from[following].append(state)
    can_end, stack = set(ends), [*ends]
    while stack:
        new = set(came_from[stack.pop()]) - can_end
        can_end |= new
        stack += new
    outcomes = {(tuple(t.seen for t in threads), words, order) for threads, words, _, order in ends}
    return Found(outcomes, len(can_end) < len(came_from), exclusion)


def fewest_preemptions(program, capacity=0, free_landings=True):
    """The fewest that lead to each (what each thread saw, the words).

    A preemption is a switch away from a thread that has not ended, unless a try of its spin has
    just failed. A fork's left branch goes on as its parent. Unless landings are free, each is a
    move of the thread that wrote.
    """
    queue, seen, fewest = deque([(0, tuple(map(Thread, program)), (0,) * WORDS, None)]), set(), {}
    while queue:
        spent, threads, words, running = queue.popleft()
        if (threads, words, running) in seen:
            continue
        seen.add((threads, words, running))
        if all(map(done, threads)):
            fewest.setdefault((tuple(thread.seen for thread in threads), words), spent)
        if running and done(at(threads, running)):
            running = None
        for who, moved, after, (mark, _) in moves(threads, words, capacity):
            if mark == "land" and free_landings:
                queue.appendleft((spent, moved, after, running))
                continue
            goes_on = {"retry": None, "fork": (*who, 0)}.get(mark, who)
            if running in (None, who):
                queue.appendleft((spent, moved, after, goes_on))
            else:
                queue.append((spent + 1, moved, after, goes_on))
    return fewest


def at(threads, path):
    return at(threads[path[0]].children, path[1:]) if path[1:] else threads[path[0]]


def done(thread):
    return not thread.code and thread.children is None and not thread.queue


def moves(threads, words, capacity):
    """Each starts with who moves: a thread's number, and then a 0 or a 1 for each fork."""
    for n, thread in enumerate(threads):
        for branch, moved, after, mark in _moves_of(thread, words, capacity):
            yield (n, *branch), (*threads[:n], moved, *threads[n + 1 :]), after, mark


def _moves_of(thread, words, capacity):
    code, seen, children, queue = thread
    if children is None:
        if capacity:
            yield from (((), *move) for move in _buffered_moves(thread, words, capacity))
        elif code:
            yield (), *_step(code[0], code[1:], seen, words)
    elif all(map(done, children)):
        saw = tuple(hash(child.seen) for child in children)
        yield (), Thread(code, (*seen, saw)), words, (None, None)
    else:
        for branch, moved, after, mark in moves(children, words, capacity):
            yield branch, Thread(code, seen, moved, queue), after, mark


def _buffered_moves(thread, words, capacity):
    code, seen, _, queue = thread
    if queue:
        yield thread._replace(queue=queue[1:]), _written(words, queue[:1]), ("land", None)
    if not code:
        return
    kind = code[0][0]
    moved, after, mark = _step(code[0], code[1:], seen, _written(words, queue))
    if kind in ("swap", "add", "cas", "bump", "lock", "fence", "fork"):
        if not queue:
            yield moved, after, mark
    elif kind not in ("write", "copy"):
        yield moved._replace(queue=queue), words, mark
    elif len(queue) < capacity:
        yield moved._replace(queue=(*queue, (code[0][1], after[code[0][1]]))), words, mark


def _written(words, writes):
    return tuple(dict(writes).get(address, word) for address, word in enumerate(words))


def _last(seen):
    return seen[-1] if seen and isinstance(seen[-1], int) else 0


def _step(instruction, rest, seen, words):
    last = _last(seen)
    first, saw, after, mark, children = (), (), [*words], (None, None), None
    match instruction:
        case "read", a:
            saw = (words[a],)
        case "write", a, v:
            after[a] = v
        case "copy", a:
            after[a] = last + 1
        case "swap", a, v:
            saw, after[a] = (words[a],), v
        case "add", a, v:
            saw, after[a] = (words[a],), words[a] + v
        case "cas", a, expected, v:
            saw, after[a] = (words[a],), v if words[a] == expected else words[a]
        case "if", v, then, other:
            first = then if last == v else other
        case "wait", a, v if words[a] == v:
            first, mark = (instruction,), ("retry", None)
        case "wait", a, _:
            saw = (words[a],)
        case "either" | "or", a, _ if words[a]:
            saw = (words[a],)
        case "either", a, b:
            first = (("or", b, a),)
        case "or", b, a:
            first, mark = (("either", a, b),), ("retry", None)
        case "lock", a:
            after[a] = 1
            if words[a]:
                first, mark = (instruction,), ("retry", None)
        case "poll", a, n:
            first, saw = ((), (n,)) if not n or words[a] else ((("poll", a, n - 1),), ())
        case "fork", left, right:
            children, mark = (Thread(left), Thread(right)), ("fork", None)
        case "section", exclusive, body:
            first = (*body, ("leave", exclusive))
        case "span", label, body:
            first, mark = (*body, ("end", label)), ("begin", label)
        case "end", label:
            mark = ("end", label)
        case "bump", a if words[a] == last:
            saw, after[a] = (last,), last + 1
        case "bump", _:
            saw = (-1,)
        case _:
            first, seen, mark = _control(instruction, seen)
    return Thread((*first, *rest), seen + saw, children), tuple(after), mark


def _control(instruction, seen):
    """For one that touches no word: what comes next, what has then been seen, and a mark."""
    last, first, mark = _last(seen), (), (None, None)
    match instruction:
        case ("forget",):
            seen = ()
        case "assert", v if last == v:
            mark = ("exception", None)
        case "times", body:
            first = body * (last % 3)
        case "repeat", _, _, body:
            first, seen = (*body, ("again", instruction, seen)), ()
        case "again", loop, before if last == loop[2]:
            first, seen, mark = (loop,), before, ("retry", None)
        case ("again", _, before) | ("resume", before):
            seen = (*before, last)
        case "hold", _, body:
            first, seen = (*body, ("see", last)), ()
        case "see", value:
            seen = (*seen, value)
        case "in turn", left, right:
            first = (("fence",), ("scope", left), ("fence",), ("scope", right), ("fence",))
        case "scope", body:
            first, seen = (*body, ("resume", seen)), ()
        case "call", name, i, value, body:
            first, seen, mark = (
                (*body, ("return",), ("resume", seen)),
                (),
                ("call", (name, i, value)),
            )
        case ("return",):
            mark = ("return", last)
        case "timed", _, body:
            first = (*body, ("late",))
        case "pulse", _, body:
            first = (*body, ("lower",))
        case ("late",) | ("peek", _, _):
            mark = (instruction[0], instruction[-1])
        case _:
            assert instruction[0] in ("leave", "fence", "assert", "lower"), instruction
    return first, seen, mark
