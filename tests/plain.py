"""Second implementations in plain Python, from the paper. They share no code with jaxinv."""

import math

import numpy as np


def simulate(order_rule, demand, lead_time, h, p, stock=0.0, outstanding=None):
    """Section 1.2. Rows of (order, on hand, sales, true cost)."""
    outstanding, rows = list(outstanding or [0.0] * lead_time), []
    for d in demand:
        order = order_rule(stock + sum(outstanding))
        outstanding.append(order)
        on_hand = stock + outstanding.pop(0)
        stock = max(on_hand - d, 0)
        rows.append((order, on_hand, min(on_hand, d), h * stock + p * max(d - on_hand, 0)))
    return np.array(rows)


def algorithm_1(demand, lead_time, h, p, top, bias_bound, horizon):
    """The algorithm's box, with Section 3.5's inputs. The level of each period, and the cuts."""
    low, high, stock, outstanding = 0.0, top, 0.0, [0.0] * lead_time
    levels, cuts = [], []
    while True:
        arms = [low + (high - low) * k / 4 for k in (1, 2, 3)]
        for i in range(1, 99):
            gamma, means = 2.0**-i, []
            n = math.ceil(math.log(horizon) / gamma**2)
            for x in arms:
                counted, total = 0, 0.0
                while counted < n:
                    if len(levels) == horizon:
                        return levels, cuts
                    position = stock + sum(outstanding)
                    outstanding.append(max(x - position, 0.0))
                    on_hand = stock + outstanding.pop(0)
                    sales = min(on_hand, demand[len(levels)])
                    stock = on_hand - sales
                    levels.append(x)
                    if counted or position <= x:
                        counted, total = counted + 1, total + h * stock - p * sales
                means.append(total / n)
            lower = [mean - 3 * bias_bound * gamma for mean in means]
            upper = [mean + 3 * bias_bound * gamma for mean in means]
            if max(lower[0], lower[2]) >= min(upper) + 6 * bias_bound * gamma:
                cuts.append("left" if lower[0] >= lower[2] else "right")
                low, high = (arms[0], high) if cuts[-1] == "left" else (low, arms[2])
                break


class DenseChain:
    """A policy's chain as a matrix, over what it reaches from `starts`: (on hand, *pipeline)."""

    def __init__(self, rule, law, lead_time, h, p, starts):
        self.states, self.moves = list(starts), []
        for i, state in enumerate(self.states):
            line = [*state, rule(state)]
            on_hand = line.pop(0) + (line.pop(0) if lead_time == 0 else 0)
            for d, chance in law.items():
                left = max(on_hand - d, 0)
                after = (left + sum(line[:1]), *line[1:])
                if after not in self.states:
                    self.states.append(after)
                cost = h * left + p * max(d - on_hand, 0)
                self.moves.append((i, self.states.index(after), chance, cost, cost - p * d))
        size = len(self.states)
        self.matrix, self.cost = np.zeros((size, size)), np.zeros(size)
        for i, j, chance, cost, _ in self.moves:
            self.matrix[i, j] += chance
            self.cost[i] += chance * cost
        self.limit = (np.eye(size) + self.matrix) / 2
        for _ in range(50):
            self.limit = self.limit @ self.limit
            self.limit /= self.limit.sum(1, keepdims=True)
        self.gain = self.limit @ self.cost
        self.bias = np.linalg.solve(np.eye(size) - self.matrix + self.limit, self.cost - self.gain)

    def variance(self, column=0):
        total = 0.0
        for i, state_share in enumerate(self.limit[0]):
            rows = [move for move in self.moves if move[0] == i]
            chances = np.array([move[2] for move in rows])
            outcomes = np.array([move[3 + column] + self.bias[move[1]] for move in rows])
            total += state_share * chances @ (outcomes - chances @ outcomes) ** 2
        return total


def optimal_cost(law, lead_time, h, p, top):
    """Value iteration over every state and order that keeps the position at most `top`."""
    states = [s for s in np.ndindex(*[top + 1] * lead_time) if sum(s) <= top]
    values = dict.fromkeys(states, 0.0)

    def outlook(state, order):
        line, total = [*state[1:], order], 0.0
        for d, chance in law.items():
            left = max(state[0] - d, 0)
            ahead = values[(left + line[0], *line[1:])]
            total += chance * (h * left + p * max(d - state[0], 0) + ahead)
        return total

    while True:
        change = {
            s: min(outlook(s, a) for a in range(top - sum(s) + 1)) - values[s] for s in states
        }
        if np.ptp(list(change.values())) < 1e-8:
            return change[states[0]]
        values = {s: values[s] + 0.7 * change[s] for s in states}
