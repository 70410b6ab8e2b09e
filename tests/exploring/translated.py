"""The enumerator's programs as Python source, so that a search meets the frames of real code."""

import linecache
import sys
from itertools import count
from textwrap import indent
from types import ModuleType

from enumerator import WORDS

PRELUDE = """\
import collections, contextlib, dataclasses, functools, io, itertools, random, sys, threading
import numpy as np
import stealtree as st


def last(seen):
    return seen[-1] if seen and isinstance(seen[-1], int) else 0


class Box:
    def __init__(self, value):
        self.value = value


class Slotted:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value


@dataclasses.dataclass(frozen=True)
class Alike:
    value: int = dataclasses.field(compare=False, repr=False)


class Tagged(int):
    def tag(self, value):
        self.value = value
        return self


def once(value):
    yield value


def advanced(iterator, times):
    for _ in range(times):
        next(iterator)
    return iterator


def marked(place, mark, other):
    return [mark if n == place else other for n in range(12)]


def aliased(place):
    lists = [[] for _ in range(12)]
    return lists, lists[place]


def place_of(test, items):
    return [*map(test, items)].index(True)


@contextlib.contextmanager
def leaving(value):
    box = Box(None)
    yield box
    box.value = value


class Cell:
    value = 0

    def put(self, value):
        self.value = value

    def get(self):
        return self.value

    def add(self):
        self.value += 1
        return self.value - 1

    def exchange(self, value):
        old, self.value = self.value, value
        return old
"""

# Ways to keep a value in Python while a body runs: how it is put away, and how it is got back.
_KEPT = {
    "variable": ("{}", "{}"),
    "list": ("[0] * 300 + [{}]", "{}[-1]"),
    "dict": ("dict(key={})", "{}['key']"),
    "order of a dict": ("dict.fromkeys(sorted(range(-1, 30), key=({}).__ne__))", "next(iter({}))"),
    "set": ("set([{}])", "{}.pop()"),
    "deque": ("collections.deque([{}])", "{}.pop()"),
    "object": ("Box({})", "{}.value"),
    "slots": ("Slotted({})", "{}.value"),
    "array": ("np.array([{}])", "int({}[0])"),
    "float": ("{} / 2", "int({} * 2)"),
    "iterator": ("iter([{}])", "next({})"),
    "range": ("iter(range({}, 99))", "next({})"),
    "count": ("itertools.count({})", "next({})"),
    "generator": ("once({})", "next({})"),
    "default": ("lambda value={}: value", "{}()"),
    "closure": ("(lambda value: lambda: value)({})", "{}()"),
    "partial": ("functools.partial(int, {})", "{}()"),
    "method": ("[{}].pop", "{}()"),
    "True for 1": ("marked({}, True, 1)", "place_of(lambda x: x is True, {})"),
    "1.0 for 1": ("tuple(marked({}, 1.0, 1))", "place_of(lambda x: type(x) is float, {})"),
    "minus zero": ("tuple(marked({}, -0.0, 0.0))", "place_of(lambda x: '-' in str(x), {})"),
    "alias": ("aliased({})", "(lambda its, one: place_of(lambda x: x is one, its))(*{})"),
    "equal objects": ("Alike({})", "{}.value"),
    "subclass": ("Tagged(0).tag({})", "{}.value"),
    "bound of a deque": ("collections.deque(maxlen={})", "{}.maxlen"),
    "factory": ("collections.defaultdict(({}).__int__)", "{}[0]"),
    "list iterator": ("advanced(iter([0] * 12), {})", "12 - len([*{}])"),
    "dict iterator": ("advanced(iter(dict.fromkeys(range(12))), {})", "next({})"),
    "enumerate": ("enumerate('a', {})", "next({})[0]"),
    "zip": ("advanced(zip(range(12), range(12)), {})", "next({})[0]"),
    "started generator": ("advanced((n for n in range(12)), {})", "next({})"),
    "file": ("io.StringIO(str({}))", "int({}.read())"),
    "by name": ("{}", "locals()['{}']"),
}
# And those that need a statement of their own. The function `body` returns what it saw.
_AROUND = {
    "temporary": "seen = (last(seen), (seen := ()), await {body}(w))\nseen = (*seen[2], seen[0])",
    "comprehension": """\
{x}, seen = [last(seen)], ()
seen = [(*await {body}(w), kept) for kept in [{x}.pop()]][0]""",
    "loop": """\
for {x} in (None, last(seen)):
    seen = ()
    if {x} is None:
        {x}_saw = await {body}(w)
seen = (*{x}_saw, {x})""",
    "exception": """\
try:
    try:
        raise KeyError(last(seen))
    finally:
        seen = ()
        seen = await {body}(w)
except KeyError as error:
    seen += error.args""",
    "with": """\
with leaving(last(seen)) as {x}:
    seen = ()
    seen = await {body}(w)
seen += ({x}.value,)""",
    "local array": """\
async with st.local(1) as {x}:
    await {x}.write(0, last(seen))
    seen = ()
    seen = await {body}(w)
    seen += (await {x}.read(0),)""",
}
HOLDS = (*_KEPT, *_AROUND)

# Where Python's flags may be: how they are declared, and a thread's flag after any statement.
FLAGS = {
    "short list": ("flags = [0] * 3", "flags[{}]"),
    "long list": ("flags = [0] * 3000", "flags[1500 + {}]"),
    "long dict": ("flags = dict.fromkeys(range(3000), 0)", "flags[1500 + {}]"),
    "deep list": ("flags = [[[[[[[[[[[[[0] * 3]]]]]]]]]]]]", "flags" + "[0]" * 12 + "[{}]"),
    "array": ("flags = np.zeros(3000, int)", "flags[1500 + {}]"),
    "bytes": ("flags = bytearray(3)", "flags[{}]"),
    "deque": ("flags = collections.deque([0] * 3)", "flags[{}]"),
    "slots": ("flags = [Slotted(0) for _ in range(3)]", "flags[{}].value"),
    "class": ("class Flags:\n    up0 = up1 = up2 = 0", "Flags.up{}"),
    "function": ("once.up0 = once.up1 = once.up2 = 0", "once.up{}"),
    "globals": ("up0 = up1 = up2 = 0", "globals()['up{}']"),
    "module": ("import shared_flags", "shared_flags.up[{}]"),
    "global": ("up0 = up1 = up2 = 0", "global up{0}\nup{0}"),
    "late import": ("", "import shared_flags\nshared_flags.up[{}]"),
    "import by name": ("", "__import__('shared_flags').up[{}]"),
    "sys.modules": ("", "sys.modules['shared_flags'].up[{}]"),
    "getattr": ("import shared_flags", "getattr(shared_flags, 'up')[{}]"),
    "cache": ("@functools.cache\ndef flags():\n    return [0] * 3\nflags()", "flags()[{}]"),
    "default": ("def flags(up=[0] * 3):\n    return up", "flags()[{}]"),
    "thread local": ("flags = threading.local()\nflags.up = [0] * 3", "flags.up[{}]"),
    "on a library": ("random.up = [0] * 3", "random.up[{}]"),
    "library object": ("import argparse\nflags = argparse.Namespace(up=[0] * 3)", "flags.up[{}]"),
}
_modules = count()


def source_of(program, **settings):
    """A module that defines `scenario`."""
    translator = _Translator()
    lines = [f"scenario = st.Scenario(cores={max(2, len(program))}, **{settings!r})"]
    lines.append(f"words = scenario.array('words', [0] * {WORDS})")
    for core, code in enumerate(program):
        translator.core = core
        place = "program(" if len(program) == 1 else f"script({core}, "
        lines.append(f"scenario.{place}{translator.function(code)}, words)")
    return "\n\n\n".join([PRELUDE, *translator.definitions, "\n".join(lines)]) + "\n"


def module_of(program, **settings):
    source, name = source_of(program, **settings), f"translated_{next(_modules)}"
    linecache.cache[f"{name}.py"] = (len(source), None, source.splitlines(True), f"{name}.py")
    flags = sys.modules["shared_flags"] = ModuleType("shared_flags")
    flags.up = [0] * 3
    module = ModuleType(name)
    exec(compile(source, f"{name}.py", "exec"), vars(module))
    return module


class _Translator:
    def __init__(self):
        self.core = 0
        self.definitions = {}
        self._numbers = count()

    def function(self, code, result="seen", name=None):
        """Define one that starts with nothing seen, and name it. An operation has a `name`."""
        alias = f"f{next(self._numbers)}"
        body = indent(f"seen = ()\n{self._block(code)}\nreturn {result}", "    ")
        if name is None:
            text = f"async def {alias}(w):\n{body}"
        else:
            text = f"@st.operation\nasync def {name}(w, i, value):\n{body}\n\n\n{alias} = {name}"
        self.definitions[text] = None
        return alias

    def _block(self, code):
        return "\n".join(map(self._statement, code)) or "pass"

    def _inner(self, code):
        return indent(self._block(code), "    ")

    def _flag(self, how, thread):
        declaration, flag = FLAGS[how]
        self.definitions[declaration] = None
        return flag.format(thread).rpartition("\n")[::2]

    def _statement(self, instruction):
        x = f"x{next(self._numbers)}"
        match instruction:
            case "write", a, v:
                return f"await w.write({a}, {v})"
            case "copy", a:
                return f"await w.write({a}, last(seen) + 1)"
            case ("fence",):
                return "await st.fence()"
            case ("forget",):
                return "seen = ()"
            case "assert", v:
                return f"assert last(seen) != {v}"
            case "lock", a:
                attempt = self.function((("swap", a, 1),), "not last(seen)")
                return f"await st.spin(lambda: {attempt}(w))"
            case "if", v, then, other:
                return f"if last(seen) == {v}:\n{self._inner(then)}\nelse:\n{self._inner(other)}"
            case "times", body:
                return f"for _ in range(last(seen) % 3):\n{self._inner(body)}"
            case "section", exclusive, body:
                return (
                    f"async with st.section('inside', exclusive={exclusive}):\n{self._inner(body)}"
                )
            case "repeat", "while", v, body:
                loop = f"while True:\n    seen = ()\n{self._inner(body)}"
                leave = f"    if last(seen) != {v}:\n        break"
                return f"{x} = seen\n{loop}\n{leave}\nseen = (*{x}, last(seen))"
            case "repeat", "spin", v, body:
                attempt = self.function(body, f"last(seen) != {v} and (last(seen),)")
                return f"seen += await st.spin(lambda: {attempt}(w))"
            case "hold", how, body if how in _AROUND:
                return _AROUND[how].format(x=x, body=self.function(body))
            case "hold", how, body:
                away, back = _KEPT[how]
                kept = f"{x} = {away.format('last(seen)')}\nseen = ()"
                return f"{kept}\n{self._block(body)}\nseen += ({back.format(x)},)"
            case "in turn", left, right:
                branches = (f"{self.function(code, 'last(seen)')}(w)" for code in (left, right))
                return f"seen += await st.fork({', '.join(branches)})"
            case "call", name, i, value, body:
                operation = self.function(body, "None" if name == "put" else "last(seen)", name)
                return f"seen += (await {operation}(w, {i}, {value}) or 0,)"
            case "timed", ticks, body:
                late = (
                    f"if await st.now() - {x} > {ticks}:\n    seen += (1,)\nelse:\n    seen += (0,)"
                )
                return f"{x} = await st.now()\n{self._block(body)}\n{late}"
            case "peek", how, thread:
                first, flag = self._flag(how, thread)
                return f"{first}\nseen += (int({flag}),)"
            case "pulse", how, body:
                first, flag = self._flag(how, self.core)
                return f"{first}\n{flag} = 1\ntry:\n{self._inner(body)}\nfinally:\n    {flag} = 0"
        return f"seen += ({self._expression(instruction)},)"

    def _expression(self, instruction):
        match instruction:
            case "read", a:
                return f"await w.read({a})"
            case "swap", a, v:
                return f"await w.swap({a}, {v})"
            case "add", a, v:
                return f"await w.fetch_add({a}, {v})"
            case "cas", a, expected, v:
                return f"await w.compare_and_swap({a}, {expected}, {v})"
            case "bump", a:
                swap = f"await w.compare_and_swap({a}, last(seen), last(seen) + 1)"
                return f"last(seen) if {swap} == last(seen) else -1"
            case "wait", a, v:
                return f"await w.wait_until({a}, lambda word: word != {v})"
            case "see", value:
                return repr(value)
            case "fork", left, right:
                branches = (f"{self.function(code, 'hash(seen)')}(w)" for code in (left, right))
                return f"await st.fork({', '.join(branches)})"
        raise AssertionError(instruction)
