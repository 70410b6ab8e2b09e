import json
import os
import subprocess
import sys

import numpy as np
import pytest

import stealtree as st
from stealtree.algorithms import prefix_sums
from stealtree.memory import rng

from support import timed


def scan(n=700, **settings):
    options = {"record": settings.pop("record", False), "run_ahead": settings.pop("ahead", True)}
    machine = st.Machine(**{"cores": 5, "cache": 128, **settings})
    return st.run(prefix_sums, np.arange(n), np.zeros(n, int), machine=machine, **options)


@pytest.mark.slow
def test_the_digest_is_the_same_in_other_processes_and_under_other_hash_seeds(cli):
    line = (
        "run prefix-sums -n 300 --cores 5 --jitter 40 --scheduler rws --arbitration random --json"
    )
    here = cli(line).json
    for hash_seed in ("1", "2"):
        command = [sys.executable, "-m", "stealtree", *line.split()]
        printed = subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": hash_seed})
        assert json.loads(printed) == here


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["pws", "rws"])
@pytest.mark.parametrize("block", [1, 2, 7, 16])
def test_whole_forks_run_ahead_to_the_same_digest(scheduler, block):
    machine = {"scheduler": scheduler, "block": block, "cache": 8 * block, "jitter": 9, "n": 200}
    assert scan(**machine) == scan(ahead=False, **machine) == scan(record=True, **machine)


def test_the_digest_sees_timing_and_data():
    variants = [{}, {"n": 701}, {"jitter": 1}, {"jitter": 1, "seed": 1}, {"scheduler": "rws"}]
    assert len({scan(**variant).digest for variant in variants}) == len(variants)
    # The same counts, with a different word written, or the same write a tick earlier.
    scripts = [[(5, "w", 0)], [(5, "w", 1)]]
    assert len({timed(script).run().digest for script in scripts}) == 2
    scripts = [[(5, "r", 0), (500, "r", 0)], [(4, "r", 0), (500, "r", 0)]]
    assert len({timed(script).run().digest for script in scripts}) == 2


def test_pws_without_jitter_uses_no_chance():
    assert scan(seed=1).digest == scan(seed=2).digest


def test_draws_are_splitmix64():
    # The generator's published first output for the seed 0.
    assert rng.draw(2**64, 0) == 0xE220A8397B1DCDAF


def test_draws_are_even_and_streams_are_unrelated():
    pairs = [7 * rng.draw(7, 0, 1, 3, n) + rng.draw(7, 0, 1, 4, n) for n in range(4900)]
    chi_squared = ((np.bincount(pairs, minlength=49) - 100) ** 2 / 100).sum()
    assert chi_squared < 84  # the 99.9th percentile for 48 degrees of freedom
