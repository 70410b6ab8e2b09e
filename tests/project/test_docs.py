"""Runs the code in the README and the manual.

A page's `python` blocks run in order in one namespace, and so do any tests they define. One that
starts with a comment like `# mine.py` is saved under that name first. In `sh` blocks, the lines
that call `stealtree` run. A `text` block right after either kind shows what it prints; `...`
stands for lines left out.
"""

import inspect
import re
import shutil
from pathlib import Path

import pytest
import trio

from stealtree.memory.protocol import PROTOCOLS

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = {"locks.md", "reports.md", "sweeps.md", "topologies.md"}
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


def run_python(code, namespace):
    if name := re.match(r"# (\w+\.py)\n", code):
        Path(name[1]).write_text(code)
    before = set(namespace)
    exec(compile(code, name[1] if name else "example.py", "exec"), namespace)
    for test in [namespace[n] for n in namespace.keys() - before if n.startswith("test_")]:
        trio.run(test) if inspect.iscoroutinefunction(test) else test()


def run_commands(code, cli):
    for line, comment in re.findall(r"^stealtree (.*?)( +#.*)?$", code, re.M):
        printed = cli(line)
        assert printed.code == ("exits with 1" in comment), (line, printed.err)
        yield printed.out


def in_its_tier(page):
    return pytest.param(page, marks=[pytest.mark.slow] if page.name in SLOW_PAGES else [])


@pytest.mark.parametrize("page", [in_its_tier(page) for page in PAGES], ids=lambda page: page.name)
def test_the_code_on_a_page(page, cli, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "__main__"}
    for language, code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            run_python(code, namespace)
        printed = "".join(run_commands(code, cli)) if language == "sh" else capsys.readouterr().out
        if shown:
            pattern = "(?s:.*)".join(map(re.escape, shown.split("...\n")))
            assert re.fullmatch(pattern, printed), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_on_a_page(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["index.md"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_diagrams_are_those_of_the_tables(cli, protocol):
    page = (ROOT / "docs" / "protocols.md").read_text(encoding="utf-8")
    assert cli(f"explore --protocol {protocol} --diagram").out in page
