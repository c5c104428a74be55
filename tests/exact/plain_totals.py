"""Totals by recursion over the states, in plain Python. It shares no code with jaxinv."""

import functools


def total(laws, moves, lead_time, p, horizon, discount=1, rule=None, most=7, **rules):
    """The expected total from an empty system in regime 0, with h = 1.

    `laws` are dicts from a demand to its chance. `rule(t, regime, position)` is the order; with
    none, the best of 0 to `most` is taken.
    """
    fee, review = rules.get("fixed_cost", 0), rules.get("review", 1)

    @functools.cache
    def from_here(t, regime, stock, line):
        if t == horizon:
            return 0.0
        orders = [rule(t, regime, stock + sum(line))] if rule else range(most + 1)
        return min(
            after(t, regime, stock, (*line, q)) for q in (orders if t % review == 0 else [0])
        )

    def after(t, regime, stock, line):
        cost, on_hand = fee * (line[-1] > 0), stock + line[0]
        for demand, chance in laws[regime].items():
            left = on_hand - demand
            kept = left if rules.get("backorders") else max(left, 0)
            later = sum(
                share * from_here(t + 1, then, kept, line[1:])
                for then, share in enumerate(moves[regime])
                if share
            )
            cost += chance * (max(left, 0) + p * max(-left, 0) + discount * later)
        return cost

    return from_here(0, 0, 0, (0,) * lead_time)
