"""Rewrite the tables of measured counts in docs/algorithms.md. All four take several minutes.

Name any of `defaults`, `growth`, `variants` and `wide_blocks` to rewrite only those. Every figure
is simulated, so it is the same on any computer.
"""

import re
import sys
from pathlib import Path

import stealtree as st
from stealtree.profiling.table_one import ROWS
from stealtree.programs.library import PROGRAMS
from stealtree.programs.run_spec import RunSpec

PAGE = Path(__file__).parent.parent / "docs" / "algorithms.md"

# Where the growth table goes further than a profile does by default.
SIZES = {
    "fft": (256, 1024, 4096),
    "sort": (64, 256, 1024, 4096, 16384),
    "list-rank": (64, 256, 1024),
    "euler-tour": (32, 64, 128),
    "components": (32, 64, 128),
}
COUNTS = ("work", "span", "cache misses", "block misses", "steals", "makespan")


def measure(name, n, machine, **keywords):
    """Run a registry program, with `keywords` for its algorithm."""
    program = PROGRAMS[name]
    result = RunSpec(program).configured(machine, {}, n, keywords).prepare().run()
    if not result.verified:
        raise SystemExit(f"{name} -n {n} differs from its reference")
    return result


def counts(result):
    misses = result.misses
    cache_misses = misses.cold + misses.capacity
    return result.work, result.span, cache_misses, misses.block, result.steals, result.makespan


def defaults():
    yield "program", "n", *COUNTS
    for name, program in PROGRAMS.items():
        n = program.default_size
        yield f"`{name}`", n, *counts(measure(name, n, st.Machine()))


def growth():
    yield "program", "n", "W", "work / W", "T∞", "span / T∞"
    for name, row in ROWS.items():
        sizes, work, span = SIZES.get(name, row.sizes), row.work, row.span
        runs = {n: measure(name, n, st.Machine(cores=1)) for n in sizes}
        works = ", ".join(f"{run.work / work.value(n):.1f}" for n, run in runs.items())
        spans = ", ".join(f"{run.span / span.value(n):.1f}" for n, run in runs.items())
        yield f"`{name}`", ", ".join(map(str, sizes)), work.text, works, span.text, spans


def variants():
    yield "program", "n", "variant", *COUNTS
    machine = st.Machine(cores=7, block=4, offset=1, miss_cost=10)
    for name, n, keywords in (
        ("bi-to-rm-direct", 128, {}),
        ("bi-to-rm-gapped", 128, {}),
        ("bi-to-rm-fft", 128, {}),
        ("sort", 1024, {"c": 6}),
        ("sort", 1024, {"c": 4}),
        ("sort", 256, {"gap": 1}),
        ("sort", 256, {"gap": 2}),
        ("sort", 256, {"gap": 8}),
        ("list-rank", 128, {"gapping": True}),
        ("list-rank", 128, {"gapping": False}),
        ("list-rank", 128, {"grain": 8}),
        ("fft", 1024, {"grain": 1}),
        ("fft", 1024, {"grain": 8}),
    ):
        yield f"`{name}`", n, variant(keywords), *counts(measure(name, n, machine, **keywords))


def wide_blocks():
    yield "program", "variant", "cache misses", "block misses", "block wait", "makespan"
    machine = st.Machine(cores=16, block=64, cache=4096)
    for name, keywords in (
        ("bi-to-rm-direct", {}),
        ("bi-to-rm-fft", {}),
        *(("bi-to-rm-gapped", {"gap": gap}) for gap in (1, 4, 16, 32, 64)),
    ):
        result = measure(name, 64, machine, **keywords)
        wait = round(result.block_wait)
        yield f"`{name}`", variant(keywords), *counts(result)[2:4], wait, result.makespan


def variant(keywords):
    return " ".join(f"`{key}={value}`" for key, value in keywords.items())


def markdown(heading, *rows):
    rule = ["--:" if isinstance(cell, int) else "---" for cell in rows[0]]
    lines = ([f"{x:,}" if isinstance(x, int) else x for x in row] for row in (heading, rule, *rows))
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main(names):
    tables = {table.__name__: table for table in (defaults, growth, variants, wide_blocks)}
    if not set(names) <= set(tables):
        raise SystemExit(f"the tables are {', '.join(tables)}")
    page = PAGE.read_text(encoding="utf-8")
    for name in names or tables:
        marker = f"<!-- {name} -->\n\n"
        page, found = re.subn(rf"{marker}(\|.*\n)+", marker + markdown(*tables[name]()), page)
        if not found:
            raise SystemExit(f"{PAGE} has no table under {marker.strip()}")
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
