"""What the exact methods refuse, which way they choose, and the bounds that they give."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.exact import _evaluate, _optimal
from jaxinv.exact._evaluate import NoBiasError
from jaxinv.exact.iterate import _remedies
from jaxinv.exact.iterate._iteration import Certificate
from jaxinv.exact.spaces import _chain, _explored, _reachable
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.totals import _optimal as _least_total
from jaxinv.exact.totals._criterion import Criterion, Totals
from jaxinv.exact.totals._total import FromEmpty, concluded
from jaxinv.policies import BaseStock, ByPeriod, CappedBaseStock, ConstantOrder, MinMax
from tests.support import problem

LAW = {0: 0.2, 1: 0.3, 2: 0.5}


def in_lots_of(size, lead_time=2, **rules):
    """The same problem at any scale: a lot costs what a unit does at size 1."""
    law = ji.demand.pmf({size * demand: chance for demand, chance in LAW.items()})
    rules |= {name: size * rules[name] for name in ("pack", "min_order") if name in rules}
    rules |= {name: rules[name] / size for name in ("waste_cost",) if name in rules}
    return ji.Problem(law, lead_time, 2 / size, 7 / size, **rules)


def figures(found):
    return [
        found.cost,
        found.holding_cost,
        found.lost_sales_cost,
        found.ordering_cost,
        found.waste_cost,
    ]


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"fixed_cost": 9, "pack": 2},
        {"shelf_life": 2, "waste_cost": 3, "lead_time": 1},
        {"lead_time": 0, "min_order": 3},
        {"backorders": True, "lead_time": 1},
        {"backorders": True, "shelf_life": 2, "waste_cost": 3, "lead_time": 0},
        {"backorders": True, "fixed_cost": 5, "lead_time": 1},
    ],
    ids=str,
)
def test_the_unit_that_goods_are_counted_in_changes_nothing(rules):
    def answers(size):
        model = in_lots_of(size, **rules)
        best, total = ji.solve(model), ji.evaluate(model, BaseStock(4 * size), horizon=5)
        between = ji.evaluate(model, BaseStock((4 if rules else 3.5) * size))
        spread = 0 if "backorders" in rules else between.variance
        sizes = best.states, total.states, len(between.states)
        return [*figures(best), *figures(total), *figures(between), spread, *sizes]

    assert answers(50) == pytest.approx(answers(1), rel=1e-6)


def test_the_variance_of_goods_that_last_one_period_is_that_of_a_period():
    model = ji.Problem(ji.demand.pmf(LAW), 0, 2, 7, shelf_life=1, waste_cost=3)
    costs = stats.rv_discrete(values=([2 + 3, 0, 7], list(LAW.values())))
    assert ji.evaluate(model, BaseStock(1)).variance == pytest.approx(costs.var())


@pytest.mark.parametrize("policy", [BaseStock(2), ByPeriod((BaseStock(2),), (4,))])
def test_no_demand_that_varies_leaves_no_cost_and_no_error(policy):
    found = ji.evaluate(problem("pmf:2=1", 0), policy, horizon=4)
    assert (found.cost, found.lower, found.upper, found.grid_error) == (0, 0, 0, 0)
    steady = ji.evaluate(problem("pmf:2=1", 0), BaseStock(2))
    assert (steady.cost, steady.lower, steady.variance) == (0, 0, 0)


@pytest.mark.parametrize(
    ("rules", "quantity", "cost"),
    [
        ({}, 2, 9 * 1),
        ({}, 3, None),
        ({"review": 2}, 4, 9 * 1 + 0.5),
        ({"review": 2}, 5, None),
        ({"shelf_life": 1}, 5, 5 - 3),
    ],
)
def test_a_constant_order_must_be_sure_to_sell_or_to_spoil(rules, quantity, cost):
    """Demand is 2 or 4. Of 4 for two periods, 2 are kept overnight half of the time."""
    model = ji.Problem(ji.demand.parse("pmf:2=.5,4=.5"), 1, **rules)
    if cost is None:
        with pytest.raises(ji.TooLargeError, match="no bound on the stock"):
            ji.evaluate(model, ConstantOrder(quantity))
    else:
        assert ji.evaluate(model, ConstantOrder(quantity)).cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("spec", "options", "policy", "unit"),
    [
        ("pmf:0=.5,6=.5", {}, CappedBaseStock(12, 4), 2),
        ("pmf:0=.5,6=.5", {}, MinMax(5, 9), 3),  # the reorder point is never ordered
        ("pmf:0=.5,6=.5", {"pack": 6}, CappedBaseStock(12, 4), 6),
        ("pmf:0=.5,6=.5", {"step": 1}, CappedBaseStock(12, 4), 1),
        ("gamma:20,20", {}, CappedBaseStock(42, 21), 5),
    ],
)
def test_a_policys_own_sizes_refine_the_step_unless_that_is_given(spec, options, policy, unit):
    model = ji.Problem(ji.demand.parse(spec), 1, pack=options.get("pack"))
    assert ji.evaluate(model, policy, step=options.get("step"))._chain.lattice.unit == unit


def test_on_a_grid_orders_are_rounded_to_steps_and_no_bound_on_the_error_is_claimed():
    found = ji.evaluate(problem("gamma:20,20", 1), CappedBaseStock(42, 21))
    assert set(found.states[:, 1]) == {0, 5, 10, 15, 20}
    assert (found.grid_error, found.lower) == (np.inf, pytest.approx(found.cost))


@pytest.mark.parametrize(
    ("rules", "policy", "limit"),
    [
        ({}, CappedBaseStock(99, 98), 7),
        ({}, MinMax(98, 99), 70),
        ({"review": 2}, CappedBaseStock(99, 98), 70),
    ],
)
def test_a_rough_count_of_states_is_trusted_less_where_many_may_be_out_of_reach(
    rules, policy, limit, monkeypatch
):
    monkeypatch.setattr(_evaluate, "MAX_REACHABLE", 7)
    with pytest.raises(ji.TooLargeError, match=f"the limit is {limit}\\."):
        ji.evaluate(ji.Problem(ji.demand.poisson(5), 2, **rules), policy)


@pytest.mark.parametrize(("spread", "has_bias"), [(0.5, True), (0.5 + 2e-6, False)])
def test_a_bias_needs_every_state_to_have_about_the_certified_gain(spread, has_bias):
    gain = Certificate(np.zeros(2), np.array([3, 3 + spread]), 3, 3.25, True)
    found = replace(ji.evaluate(problem(lead_time=1), BaseStock(1)), _gain=gain)
    if has_bias:
        assert found.bias.tolist() == [0, 0]
    else:
        with pytest.raises(NoBiasError):
            _ = found.bias


@pytest.mark.parametrize("money", [1e-12, 1e9])
def test_a_far_horizon_is_the_gain_and_the_bias_in_any_currency(money):
    found = ji.evaluate(problem("pmf:.5,.5", 1, 9 * money, money), BaseStock(2))
    np.testing.assert_allclose(found.value(200) - 200 * found.cost, found.bias, atol=1e-5 * money)
    np.testing.assert_allclose(found.value(10**18), 1e18 * found.cost)
    with pytest.raises(ji.TooLargeError, match="horizon"):
        found.value(10**18 + 1)


@pytest.mark.parametrize("horizon", [None, 3])
def test_the_optimum_on_a_grid_is_bounded_below_by_that_with_demand_rounded_up(horizon):
    """Rounded up, demand is 22, 24, …, 30. With p = 3 the newsvendor stocks 28."""
    found = ji.solve(problem("uniform:20,30", 0, 3), step=2, horizon=horizon)
    fine = ji.solve(problem("uniform:20,30", 0, 3), step=0.05, horizon=horizon)
    periods = horizon or 1
    assert (found.lower, found.grid_error) == (0, found.cost)  # a step of 2 costs up to 8
    demand = np.arange(401, 601) * 0.05
    raised = np.maximum(27.5 - demand, 3 * (demand - 27.5)).mean()
    # The mean of what is rounded up is only known to within a step, whose penalty is 3 × 0.05.
    assert -1e-9 <= fine.lower / periods - (raised - 4 * 0.05) <= 3 * 0.05
    assert fine.lower < 3.75 * periods <= fine.cost + 1e-9
    assert fine.grid_error == pytest.approx(fine.cost - fine.lower)


@pytest.mark.parametrize("tolerance", [1, 1e-3])
def test_a_tolerance_is_of_the_cost_of_one_period_however_long_the_cycle(tolerance, monkeypatch):
    targets = []

    def converge(sweep, start, target, remedies):
        targets.append(target)
        return _remedies.converge(sweep, start, target, remedies)

    monkeypatch.setattr(_optimal, "converge", converge)
    found = ji.solve(in_lots_of(1, 1, review=3), tolerance=tolerance)
    assert found.upper - found.lower <= tolerance
    assert set(targets) == {(3 * tolerance, 0)}


def test_an_optimum_visits_positions_that_count_what_is_on_order():
    best = ji.solve(in_lots_of(5, fixed_cost=9))
    states, shares = best.evaluation.states, best.evaluation.stationary
    positions, orders, visits = best._visits()
    assert visits.sum() == pytest.approx(1)
    assert visits @ positions == pytest.approx(shares @ states[:, :-1].sum(1))
    assert visits @ orders == pytest.approx(shares @ states[:, -1])
    assert best.evaluation.grid_error == 0


@pytest.mark.parametrize(
    ("spec", "rules", "level"),
    [
        ("pmf:0=.5,2=.5", {}, 2),  # two periods' demand is at most 2 with exactly 3/4
        ("cycle:pmf:0=.5,2=.5/pmf:1=1", {}, None),
        ("pmf:0=.5,2=.5", {"fixed_cost": 1}, None),
    ],
)
def test_with_backorders_alone_the_optimum_needs_no_search(spec, rules, level):
    best = ji.solve(ji.Problem(ji.demand.parse(spec), 1, 1, 3, backorders=True, **rules))
    assert getattr(best.policy, "level", None) == level
    assert best.grid_error == 0


def test_a_claim_is_given_an_optimum_that_had_room_to_break_mortons_bounds():
    model = problem("pmf:0=.5,1=.5", 2, 3)  # three periods need 2, and one period 1
    wider = _optimal.optimum_beyond_mortons_bounds(model, 1000)
    assert (ji.solve(model).policy.orders.shape, wider.policy.orders.shape) == ((3, 2), (5, 4))
    assert wider.cost == pytest.approx(ji.solve(model).cost)
    for other in (problem("gamma:1,4", 1), problem("poisson:1", 0), in_lots_of(1, 1, pack=2)):
        assert _optimal.optimum_beyond_mortons_bounds(other, 1000).states == ji.solve(other).states


@pytest.fixture
def bars(monkeypatch):
    """For each progress bar that is shown, its total and its steps."""
    shown = []

    @contextmanager
    def progress_bar(label, total, enabled):
        steps = []
        shown.extend([(total, steps)] * enabled)
        yield steps.append

    for module in (_evaluate, _optimal):
        monkeypatch.setattr(module, "progress_bar", progress_bar)
    return shown


@pytest.mark.parametrize("count", [1, 2])
def test_a_batch_shows_its_problems_and_a_single_solve_its_sweeps(count, bars):
    problems = [problem("poisson:1", 1)] * count
    ji.solve(problems, progress=False)
    ji.evaluate(problems, BaseStock(2), progress=False)
    assert not bars
    ji.solve(problems)
    ji.evaluate(problems, BaseStock(2))
    if count == 2:
        assert bars == [(2, [1, 1])] * 2
    else:
        ((total, steps),) = bars
        assert steps[0] / (1 - steps[1] / steps[0]) == pytest.approx(total)  # their endless sum


class Hoard:
    """Orders the same for ever, and is not known for it."""

    def __init__(self, quantity):
        self.quantity = quantity

    def order(self, state):
        return self.quantity + 0 * state.on_hand


@pytest.fixture
def in_numpy(monkeypatch):
    for module in (_reachable, _explored):
        monkeypatch.setattr(module, "runs_in_numpy", lambda _: True)


@pytest.mark.parametrize(
    ("lead_time", "review", "quantity", "reached"),
    [
        (0, 1, 3000, 6000),
        (1, 1, 3000, 6000),
        (3, 2, 1, (500 + 4 * 3 + 20 * 2 - 3) // 2 + 1),  # it is given so many periods to settle
    ],
)
def test_stock_that_keeps_growing_is_refused(lead_time, review, quantity, reached, in_numpy):
    model = ji.Problem(ji.demand.parse("pmf:0=1"), lead_time, review=review)
    with pytest.raises(ji.TooLargeError, match=f"reaches {reached} and is still growing"):
        ji.evaluate(model, Hoard(quantity), step=1)


def test_stock_that_keeps_growing_is_refused_under_random_supply_too(in_numpy, monkeypatch):
    monkeypatch.setattr(_explored, "_MOST_ROUNDS", 20)
    with pytest.raises(ji.TooLargeError, match="may be unbounded"):
        ji.evaluate(in_lots_of(1, 1, yield_rate=0.9), Hoard(1))


@pytest.mark.parametrize("quantity", [-1, np.inf, 0.5])
def test_an_order_that_is_no_whole_number_of_steps_is_named_with_its_state(quantity, in_numpy):
    policy = Hoard(None)
    policy.order = lambda state: np.where(state.on_hand == 1, quantity, 2.0 * (state.on_hand == 0))
    with pytest.raises(ji.InputError, match=rf"ordered {quantity} in state \[1.0\]"):
        ji.evaluate(in_lots_of(1, 0), policy)


def test_orders_off_the_demands_step_are_counted_in_single_units_unless_a_step_is_given(in_numpy):
    policy, model = Hoard(None), problem("pmf:0=.5,2=.5", 0)
    policy.order = lambda state: 3 - state.on_hand
    assert ji.evaluate(model, policy).cost == pytest.approx(2)
    with pytest.raises(ji.InputError, match="multiples of 2"):
        ji.evaluate(model, policy, step=2)


def test_a_search_in_pieces_finds_the_same_chain_and_stops_at_its_limit(monkeypatch):
    model, policy = in_lots_of(1, 3), CappedBaseStock(5, 2)
    whole = ji.evaluate(model, policy)
    monkeypatch.setattr(_reachable, "_CHUNK", 7)
    monkeypatch.setattr(_reachable, "MAX_REACHABLE", len(whole.states))
    assert ji.evaluate(model, policy).cost == pytest.approx(whole.cost)
    monkeypatch.setattr(_reachable, "MAX_REACHABLE", len(whole.states) - 1)
    with pytest.raises(ji.TooLargeError, match="or more states"):
        ji.evaluate(model, policy)


def test_a_backlog_that_grows_for_ever_is_refused():
    with pytest.raises(ji.TooLargeError, match="backlog"):
        ji.evaluate(in_lots_of(1, 1, backorders=True, max_order=1), BaseStock(3))


@pytest.mark.parametrize(("rules", "mixes"), [({}, False), ({"pack": 2}, True)])
def test_only_chains_with_rules_get_the_dear_remedies(rules, mixes):
    chain = ji.evaluate(in_lots_of(1, **rules), CappedBaseStock(5, 2))._chain
    remedies = _chain._remedies(chain, 0, "jump", "mix")
    assert (remedies.anderson.is_wanted, remedies.mix is not None) == (mixes, mixes)


def test_a_slow_chains_stationary_law_is_settled_to_eleven_digits():
    chain = ji.evaluate(problem("poisson:9", 3), BaseStock(12))._chain
    law = _chain.stationary_law(chain)
    assert np.abs(chain.push(law) - law).sum() < 1e-11


def test_the_tables_of_all_periods_together_have_a_limit(monkeypatch):
    model = in_lots_of(1, 1)
    tables = ji.solve(model, horizon=6).policy.policies
    size = sum(table.orders.size for table in tables)
    monkeypatch.setattr(_least_total, "_MOST_ORDERS", size)
    assert len(ji.solve(model, horizon=6).policy.policies) == len(tables) > 1
    monkeypatch.setattr(_least_total, "_MOST_ORDERS", size - 1)
    with pytest.raises(ji.TooLargeError, match="orders in its policy"):
        ji.solve(model, horizon=6)


def test_the_bounds_of_a_total_allow_for_its_error_and_for_rounding():
    lattice, totals = Lattice.of(problem()), Totals(np.array([1e13, 0]), 5.0)
    found = concluded(lattice, BaseStock(1), Criterion(1, 4), totals, 2)
    assert (found.lower, found.upper) == (1e13 - 5 - 1, 1e13 + 5 + 1)


def test_a_share_of_the_periods_is_discounted():
    course = FromEmpty(Lattice.of(problem("pmf:0=1", 1)), BaseStock(1), Criterion(0.5, 3))
    assert course._share(course.found.orders > 0) == pytest.approx(1 / (1 + 0.5 + 0.25))


def test_the_stages_of_a_policy_share_the_tolerance_of_its_total():
    policy = ByPeriod(tuple(map(BaseStock, (3, 4, 5, 4, 3, 4))), (40,) * 6)
    exact, rough = (ji.evaluate(in_lots_of(1), policy, horizon=240, tolerance=t) for t in (None, 1))
    assert rough.lower <= exact.cost <= rough.upper <= rough.lower + 1


def test_the_limit_on_stock_is_in_steps(in_numpy):
    with pytest.raises(ji.TooLargeError, match="reaches 60000 and"):
        ji.evaluate(problem("pmf:0=1", 0), Hoard(20_000), step=10)
