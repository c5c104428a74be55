import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.policies._simple import BaseStock


def verified(**rules):
    return ji.verify(ji.Problem(ji.demand.poisson(2), 1, **rules), max_level=9, progress=False)


def test_a_fixed_cost_breaks_convexity_at_the_first_level_and_the_paper_still_holds():
    result = verified(fixed_cost=30)
    check = result["lemma-1"]
    assert (check.holds, check.proved, result.holds) == (False, False, True)
    assert check.worst_case["levels"] == [0, 1, 2]
    # At level 1 the unit waits 1 / P(d > 0) periods to be sold, and is away for one.
    busy = 1 - np.exp(-2)
    cycle = 1 / busy + 1
    assert check.worst_case["costs"][:2] == pytest.approx(
        [18, 18 + (30 - 9 + 1 / busy - 1) / cycle]
    )
    assert result["lemma-8"].holds is False
    assert result["lemma-b1"].holds is None


def test_the_shortest_path_that_packs_make_concave_is_a_true_counter_example():
    result = verified(pack=3)
    case = result["pathwise-convexity"].worst_case
    assert len(case["demand"]) == 2  # the first delivery
    costs = [
        ji.rollout(result.problem, BaseStock(x), case["demand"]).cost.sum() for x in case["levels"]
    ]
    assert costs == case["costs"]
    assert costs[1] > (costs[0] + costs[2]) / 2


def test_a_cycle_keeps_what_holds_on_every_path_of_demand():
    law = ji.demand.parse("cycle:poisson:1/poisson:3")
    result = ji.verify(ji.Problem(law, 1), max_level=9, progress=False)
    assert result["lemma-1"].holds is result["pathwise-convexity"].holds is True
    assert (result["sharp-bias"].holds, result["sharp-bias"].cases) == (True, 10)


def test_the_command_reports_a_conjecture_without_failing(cli):
    status, found, _ = cli("verify --demand poisson:2 --lead-time 1 --pack 3 --max-level 9 --json")
    assert status == 0
    assert {(check["holds"], check["proved"]) for check in found["checks"]} >= {(False, False)}
