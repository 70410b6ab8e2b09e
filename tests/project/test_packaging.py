"""The package as a user installs it."""

import graphlib
import re
import shutil
import subprocess
import sys
import tomllib

import grimp
import pytest

import stealtree
from stealtree import algorithms

from support import ROOT

SOURCES = ("actors", "algorithms", "lab", "memory")


def test_every_source_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for top in SOURCES for path in (ROOT / top).rglob("*.py")}
    names = (".".join(("stealtree", *folder.relative_to(ROOT).parts)) for folder in folders)
    assert {name.replace(".lab", "") for name in names} == set(listed)


def call(*command, folder):
    return subprocess.run(command, cwd=folder, check=True, text=True, stdout=subprocess.PIPE).stdout


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_the_main_job_beside_clashing_modules(tmp_path, route):
    source, work, scripts = tmp_path / "source", tmp_path / "work", tmp_path / "venv" / "bin"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    call(sys.executable, "-m", "venv", "venv", folder=tmp_path)
    if route == "wheel":
        call(scripts / "pip", "wheel", "-q", "--no-deps", source, folder=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for git in (("init", "-q"), ("add", "."), (*author, "commit", "-qm", "Snapshot")):
            call("git", *git, folder=source)
        requirement = f"git+{source.as_uri()}"
    call(scripts / "pip", "install", "-q", requirement, folder=tmp_path)
    shutil.rmtree(source)

    work.mkdir()
    for name in ("memory", "actors"):
        (work / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    (work / "algorithms.py").write_text("async def first(a):\n    return await a.read(0)\n")
    (work / "numbers.csv").write_text("3\n4\n5\n")
    job = ["run", "prefix-sums", "--input", "numbers.csv", "--cores", "6", "--output", "sums.csv"]
    assert "false sharing" in call(scripts / "stealtree", *job, folder=work)
    assert (work / "sums.csv").read_text() == "3\n7\n12\n"
    own = ["-m", "stealtree", "run", "algorithms.py:first", "--input", "numbers.csv"]
    assert "output: 3" in call(scripts / "python", *own, folder=work)
    assert [*tmp_path.glob("venv/lib/*/site-packages/stealtree/py.typed")]


def test_help_loads_none_of_the_heavy_libraries(tmp_path):
    code = "import sys, stealtree.cli.main as m; m.exit_code(['--help']); print(*sys.modules)"
    loaded = call(sys.executable, "-c", code, folder=tmp_path).split()
    assert "replay" in loaded
    assert not {"numpy", "trio", "altair", "distributed"} & set(loaded)


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [name for name in stealtree.__all__ if f"st.{name}" not in manual] == []
    assert [
        name for name in algorithms.__all__ if not re.search(rf"`{name}\b|st.{name}", manual)
    ] == []


def test_no_imports_form_a_circle():
    """Those for type checking and those inside functions count too."""
    graph = grimp.build_graph("stealtree", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = [*graphlib.TopologicalSorter(imports).static_order()]
    assert order.index("stealtree.result.page") < order.index("stealtree.result")
