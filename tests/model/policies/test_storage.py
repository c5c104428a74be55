import os
from typing import NamedTuple

import numpy as np
import pytest

import jaxinv as ji
from jaxinv import policies
from tests.support import ROOT, problem

DEMAND = [3, 8, 0, 5, 9, 4, 4, 7]


class Mine(NamedTuple):
    level: float

    def order(self, state):
        return self.level + 0 * state.position


@pytest.mark.parametrize(
    "make",
    [
        lambda: policies.BaseStock(19.5),
        lambda: policies.CappedBaseStock(20, 6),
        lambda: policies.ConstantOrder(4),
        lambda: ji.solve(problem()).policy,
        lambda: policies.Rounded(policies.Neural.init(problem())),
        lambda: Mine(3.5),
    ],
)
def test_round_trip(make, tmp_path):
    ji.save_policy(tmp_path / "p", make(), lead_time=2)
    loaded = ji.load_policy(tmp_path / "p", lead_time=2, like=Mine(0.0))
    np.testing.assert_array_equal(
        *(ji.rollout(problem(), p, DEMAND).order for p in (loaded, make()))
    )


def test_version_1_files_still_open():
    capped = ji.load_policy(ROOT / "tests/fixtures/capped-v1.json")
    assert capped == policies.CappedBaseStock(20, 6)
    # One linear layer whose weights are 0 and whose bias is 1 orders mean + sd.
    network = ji.load_policy(ROOT / "tests/fixtures/neural-v1.json")
    assert network.order(ji.State.empty(2)) == 7


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:40], "damaged"),
        (lambda text: text.replace("19.0", "18.0"), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2"),
        (lambda text: "[]", "not a jaxinv policy"),
        (lambda text: text, "lead time 2, not 3"),
    ],
)
def test_bad_files(damage, cause, tmp_path):
    ji.save_policy(path := tmp_path / "p", policies.BaseStock(19), lead_time=2)
    path.write_text(damage(path.read_text()))
    with pytest.raises(ji.InputError, match=cause):
        ji.load_policy(path, lead_time=3)


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    ji.save_policy(path := tmp_path / "p", policies.BaseStock(19), lead_time=2)
    monkeypatch.setattr(os, "fsync", lambda _: os.write(-1, b""))
    with pytest.raises(OSError, match="Bad file"):
        ji.save_policy(path, policies.BaseStock(1), lead_time=2)
    assert ji.load_policy(path).level == 19
    assert list(tmp_path.iterdir()) == [path]
