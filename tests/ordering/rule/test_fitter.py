"""The steps of fitting a planner. What is slow to work out is replaced by known answers."""

from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast.seasons._index import LARGEST_SERIES
from jaxinv.ordering.rule import _fitting, _programs
from jaxinv.ordering.rule._fitting import Fitted, Fitter, supported
from jaxinv.ordering.rule._panel import panel_of
from tests.ordering.by_hand import items, near, sales

START = Corrections.start(2, 3, 0)
LEARNT = START._replace(constants=np.ones(3, np.float32))
UNTIL_60 = SimpleNamespace(until=60, history=None)


def fitter(periods=80, means=(5, 5), trains=False, fill_rate=None, **terms):
    """All periods but the first are known. Of 80, the last 20 are held out."""
    panel = panel_of(sales(*np.outer(means, np.ones(periods))), 9, {})
    progress = []
    found = Fitter(panel, items(len(means), **terms), fill_rate, 0, progress.append)
    found.trains, found.progress = trains, progress
    return found


@pytest.mark.parametrize(
    ("gains", "trust"),
    [
        ([-0.55, -9, -9], (0, 0)),
        ([-0.45, -9, -9], (1, 0)),
        ([5, 5.95, 5.95], (1, 0)),
        ([5, 6.05, 6.0], (1, 0.5)),
        ([5, 6.05, 6.1], (1, 1)),
        ([5, 5, 6.05], (1, 1)),
        ([-9, 0.95, 0.95], (0, 0)),
        ([-9, 1.05, 0], (1, 0.5)),
    ],
)
def test_constants_may_lose_half_an_error_and_networks_must_gain_a_whole_one(gains, trust):
    error = 3 * 2**0.5  # between any two of these rows
    losses = 3 * np.eye(4) - np.array([0, *gains])[:, None] * error / 4
    assert supported(list(losses), np.arange(4)) == trust


def test_one_block_cannot_vouch_for_networks_and_two_can():
    losses = [np.full(2, loss) for loss in (9, 8, 1, 1)]
    assert supported(losses, np.array([0, 0])) == (1, 0)
    assert supported(losses, np.array([0, 1])) == (1, 0.5)


def test_a_group_that_was_not_fitted_follows_the_plain_rule():
    fitted = Fitted(None, {"0-fifo": LEARNT}, 1.0)
    assert fitted.orders_for(SimpleNamespace(name="0-fifo")) is LEARNT
    assert not fitted.orders_for(SimpleNamespace(name="1-fifo")).trust.any()


CONSTANTS, NETWORKS = (False, 150, 0.05), (True, 120, 0.01)


@pytest.mark.parametrize(
    ("known", "trust", "again", "stretches"),
    [
        (99, (0, 0), False, []),
        (100, (0, 0), False, [CONSTANTS]),
        (1500, (0, 0), False, [CONSTANTS, NETWORKS]),
        (20_000, (0, 0), False, [CONSTANTS, (True, 200, 0.01)]),
        (50_000, (0, 0), False, [CONSTANTS, (True, 400, 0.01)]),
        (1500, (0, 0), True, []),
        (1500, (1, 0), True, [(False, 200, 0.025)]),
        (1500, (1, 0.5), True, [(True, 60, 0.005)]),
    ],
)
def test_training_goes_as_far_as_there_is_data_and_trust(known, trust, again, stretches):
    data, runs, starts = fitter(trains=True), [], []
    data.usable = np.ones((known + 9, 2), bool)

    def program(start, training, draws):
        runs.append(training[:4])
        starts.append((*start.trust.tolist(), int(draws.periods.min()) <= known // 1000))
        return start._replace(constants=np.asarray(start.constants) + 1)

    found = data._train(program, START.trusting(*trust), known, np.array([1]), again)
    assert np.array(runs, float) == near([(*each, known) for each in stretches])
    assert starts == [(*(trust if again else (1, 0)), True)] * len(stretches)
    assert (tuple(found.trust), found.constants[0]) == (trust, len(stretches))


def test_a_small_history_trains_nothing():
    assert fitter()._train(None, START, 80, slice(None), False) is START


@pytest.mark.parametrize(("length", "span"), [(80, 3), (16, 1)])
def test_a_block_is_a_third_of_a_held_out_part_in_every_eighth_series(length, span):
    periods, series = np.indices((9, 20)).reshape(2, -1)
    found = fitter(length)._blocks(periods, series)
    labels = [(period // span, each % 8) for period, each in zip(periods, series, strict=True)]
    assert len(set(zip(found, labels, strict=True))) == len(set(labels)) == found.max() + 1


@pytest.mark.parametrize(("until", "directions"), [(51, 4), (59, 4), (60, 6)])
def test_a_small_history_searches_and_for_a_bias_only_if_it_is_long(monkeypatch, until, directions):
    monkeypatch.setattr(
        _programs, "misfit_at", lambda tried, history, draws, horizon: draws.periods
    )
    monkeypatch.setattr(_fitting, "searched", lambda *given: given)
    past = SimpleNamespace(until=until, history=None)
    loss, start, along, known = fitter()._fit_forecast(past, START, False)
    assert (start, len(along), known) == (START, directions, 2 * (until - 1))
    assert until / 2 < loss(START) < until * 2 / 3


@pytest.mark.parametrize(("until", "trains"), [(50, False), (60, True)])
def test_any_other_history_is_left_to_training(until, trains):
    data = fitter(trains=trains)
    data._train = lambda program, *given: given
    found = data._fit_forecast(SimpleNamespace(until=until, history=None), START, True)
    assert (found, data.progress) == ((START, until, slice(None), True), [0.2])


def test_the_groups_share_the_progress_of_training_orders():
    data = fitter(shelf_life=[0, 1])
    data._fit_orders(None, np.array([0]), START, 60, False)
    assert data.progress == [0.1]


@pytest.mark.parametrize(
    ("found", "trains", "last", "trust"),
    [
        (LEARNT, True, 70, [1, 1]),
        (LEARNT, False, 70, [1, 0]),
        (LEARNT, True, 60, [0, 0]),
        (START, True, 70, [0, 0]),
    ],
)
def test_a_forecast_is_trusted_by_its_held_out_losses(found, trains, last, trust):
    data = fitter(trains=trains)
    data._score_forecast = lambda tried, past, draws: [0 * draws.periods - tried.trust.sum()]
    assert data._trust_forecast(found.trusting(1, 1), UNTIL_60, last).trust.tolist() == trust


def shares(below, within, past=UNTIL_60):
    data = fitter(means=[5] * 10, lead_time=1)  # 200 periods in pairs count as much as the prior
    data._score_forecast = lambda *_: [None, np.full(9999, below), np.full(9999, within)]
    return data._shares(START, past)


def test_the_range_moves_towards_where_held_out_demand_fell():
    error = 4 * 0.3 / 100 * 0.5 / 2
    assert shares(0.2, 0.7) == near([(0.1 + 0.25) / 2, (0.9 + 0.65) / 2], abs=error)
    assert shares(0.99, 0.99) == near([0.3, (0.9 + 0.99) / 2])
    assert shares(np.nan, np.nan) == near([0.1, 0.9])
    assert shares(0.5, 0.5, SimpleNamespace(until=80)) == near([0.1, 0.9])


def test_a_series_costs_count_by_the_root_of_its_size_and_the_largest_by_less(monkeypatch):
    data, seen = fitter(means=[1, 4, 4, 900]), []
    data.panel.sales[0] = 0.2
    data._score = lambda tried, *_: np.array(
        [np.full((9, 4), 7 - tried.trust.sum()), *np.zeros((2, 9, 4))]
    )
    monkeypatch.setattr(_fitting, "supported", lambda *given: seen.extend(given) or (1, 0.5))
    assert data._trust_orders(LEARNT, None, np.arange(4), 60, 69).trust.tolist() == [1, 0.5]
    sizes = np.array([1, 4, 4, 900])
    variance = sizes + sizes**2 / (LARGEST_SERIES * 4)
    assert np.array(seen[0]) == near(np.outer([7, 6, 5.5, 5], np.tile(variance**-0.5, 9)))
    assert len(seen[1]) == 9 * 4
    assert data._trust_orders(START.trusting(1, 1), None, None, 60, 69).trust.tolist() == [0, 0]


def penalty_scale(lost, last=80, count=10, fill_rate=0.9):
    """One series sells 100 and loses `lost` over the scale. One sells 400 and one nothing."""
    data, spans = fitter(means=[5] * count, fill_rate=fill_rate), set()

    def score(rule, scale, first, last):
        spans.add((first, last))
        return np.array([[[7, 7, 0]], [[lost / scale, 0, 0]], [[100, 400, 0]]])

    data._replay, data._score = lambda *given: given[-1], score
    return data._penalty_scale(None, None, [None], last), spans


@pytest.mark.parametrize(("lost", "needed"), [(90, 3), (6, 0.2), (1e9, np.exp(3)), (0, np.exp(-3))])
def test_the_penalty_is_scaled_half_way_to_what_met_the_rate_on_200_periods(lost, needed):
    # By the root of their demand, the series may lose 0.1 × (10 + 20) × 10 = 30 in the first.
    assert penalty_scale(lost) == (near(needed**0.5, rel=0.0125), {(60, 80)})


def test_the_penalty_stays_without_a_fill_rate_or_enough_periods():
    assert penalty_scale(90, fill_rate=None) == penalty_scale(90, count=4) == (1, set())
    assert penalty_scale(90, last=15)[1] == {(1, 15)}


def checked(monkeypatch, chance=(0, 0), **terms):
    """Each period costs 1 share of h + p, and loses 2 of 8. A tuned series totals 50, 6, 10."""
    data = fitter(**terms)
    data.panel.unit[:] = 3
    levels = {"fixed_level": np.ones((80, 2)), "moving_average": np.ones((80, 2))}
    monkeypatch.setattr(_fitting, "yardstick_levels", lambda *_: levels)
    monkeypatch.setattr(
        _fitting,
        "tuned_runs",
        lambda data, past, found, series, *_: {"plan": np.outer([50, 6, 10], 1 + 0 * series)},
    )
    data._replay = lambda past, found, series, scale: SimpleNamespace(
        group=data._group(series), demand=None
    )
    data._score = lambda *_: np.ones((3, 10, 2)) * np.array([1, 2, 8])[:, None, None]
    history = SimpleNamespace(lumps=SimpleNamespace(chance=np.array(chance)))
    past = SimpleNamespace(history=history, demand=np.zeros((80, 2)))
    return data._check(past, START, [START], 70).summary()


def test_the_check_is_in_money_and_in_the_units_of_the_sales(monkeypatch):
    found = checked(monkeypatch, holding=[2, 0], penalty=[5, 4])
    assert (found["periods"], found["series"]) == (10, 2)
    assert list(found["plan"].values()) == near([3 * (7 + 4), 1 - 2 / 8])
    assert found["fixed_level"] == found["moving_average"] == found["plan"]


@pytest.mark.parametrize("other", [{"chance": (0, 0.1)}, {"pack": [0, 4]}])
def test_a_series_with_lumps_or_lots_is_checked_under_the_tuned_policy(monkeypatch, other):
    found = checked(monkeypatch, **other)
    assert list(found["plan"].values()) == near([30 + 50 / 10, 1 - (60 + 6) / (240 + 10)])


def steps_of(data, check=True, trust=1):
    """The fit, and each of its steps with the periods that it is given."""
    log = []

    def step(name, result):
        def run(*given):
            periods = [getattr(each, "until", each) for each in given]
            log.append((name, *(each for each in periods if isinstance(each, int))))
            return result

        setattr(data, f"_{name}", run)

    data._history_up_to = lambda until: SimpleNamespace(until=until, pooled=until)
    data._replay = lambda *_: None
    for name in ("fit_forecast", "trust_forecast", "fit_orders", "trust_orders"):
        step(name, LEARNT.trusting(trust, 0))
    step("check", "checked")
    step("shares", "shares")
    step("penalty_scale", 3.0)
    return *data.fit(check), log


def test_a_large_history_is_fitted_trusted_checked_trusted_again_and_trained_on():
    fitted, evidence, log = steps_of(fitter(trains=True))
    assert log == [
        ("fit_forecast", 60, False),
        ("trust_forecast", 60, 70),
        ("fit_orders", 60, False),
        ("trust_orders", 60, 70),
        ("check", 60, 70),
        ("trust_orders", 60, 80),
        ("trust_forecast", 60, 80),
        ("shares", 60),
        ("fit_forecast", 80, True),
        ("fit_orders", 80, True),
        ("penalty_scale", 80, 80),
    ]
    assert (fitted.forecaster.pooled, fitted.penalty_scale, evidence) == (80, 3, "checked")


def test_each_group_has_its_own_orders():
    for periods in (7, 80):
        assert list(steps_of(fitter(periods, shelf_life=[0, 1]))[0].orders) == ["0-fifo", "1-fifo"]


def test_orders_that_were_not_trusted_train_no_further():
    assert ("fit_orders", 80, True) not in steps_of(fitter(trains=True), trust=0)[2]


@pytest.mark.parametrize("data", [{}, {"trains": True, "pack": 4}])
def test_a_small_history_or_one_with_no_plain_series_keeps_the_pretrained_orders(data):
    fitted, evidence, log = steps_of(fitter(**data), check=False)
    assert not {"fit_orders", "trust_orders", "check"} & {name for name, *_ in log}
    assert (bool(fitted.orders["0-fifo"].pretrained), evidence) == (True, None)
    assert fitted.forecaster.pooled != 60


def test_nothing_is_held_out_of_seven_periods_or_of_periods_that_are_not_known():
    unknown = fitter()
    unknown.usable[70:] = False
    for data in (fitter(7), unknown):
        fitted, evidence, log = steps_of(data)
        assert (fitted.penalty_scale, evidence, log) == (1, None, [])
    assert steps_of(fitter(8))[2][0] == ("fit_forecast", 4, False)
