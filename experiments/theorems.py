"""The paper's statements and Algorithm 1's regret, measured.

python experiments/theorems.py checks    # ten seconds
python experiments/theorems.py sweep     # half an hour; run it again to resume
python experiments/theorems.py rates     # three minutes; fast-forward, an approximation
"""

import math
import sys

import numpy as np
from common import DOCS, HERE, publish, use_all_cores

import jaxinv as ji
from jaxinv.base.output._drawing import panels
from jaxinv.base.output._text import shown, verdict
from jaxinv.learn._regret import host_bandit, setting_of
from jaxinv.learn.algorithm1._fast_forward import fast_forward, survey, trace_of


def checks() -> None:
    small = ji.verify(ji.Problem(ji.demand.poisson(5), 2), max_level=40)
    large = ji.verify(ji.Problem(ji.demand.gamma(10, 4), 10), max_level=200)
    rows = [
        [
            f"`{a.id}`",
            a.claim,
            a.method,
            *(f"{x:.4g}" for x in (a.observed, a.bound, a.slack)),
            verdict(a.holds),
            f"{verdict(b.holds)} ({b.method})",
        ]
        for a, b in zip(small.checks, large.checks, strict=True)
    ]
    header = [
        "check",
        "claim",
        "method",
        "observed",
        "bound",
        "slack",
        "verdict",
        "gamma:10,4, L = 10",
    ]
    publish(
        "verify-slack", header, rows, "On poisson:5, L = 2, p = 9, U = 40, but for the last column:"
    )


def theorem_3(problem: ji.Problem, top: float, bias: float, horizon: float) -> float:
    """The sum of Equations (10), (12) and (13), and the step from pseudo-regret to regret."""
    beta, log = max(problem.holding, problem.penalty), math.log(horizon)
    epochs = math.log(beta * top * horizon / bias, 4 / 3)
    start_up = problem.lead_time + top / problem.demand._tail(0.0) + 1
    playing = epochs * (36 * bias + 12 * beta * top + 1728 * bias) + 3 * bias
    return playing * math.sqrt(horizon * log) + epochs * log * 3 * start_up * 3 * beta * top


def sweep() -> None:
    frame = ji.sweep(HERE / "verify.toml", HERE / "verify-sweep").to_frame()
    frame["share"] = (frame.observed / frame.bound).where(frame.bound > 0, frame.observed)
    rows = []
    for name, cases in frame.dropna(subset="holds").groupby("check", sort=False):
        case = cases.loc[cases.share.idxmax()]
        law = case.demand + (f" with {case.zero_share:.0%} zeros" if case.zero_share else "")
        terms = f"L = {case.lead_time}, h = {case.holding:g}, p = {case.penalty:g}"
        terms += f", U = {case.max_level_used:.4g}"
        counts = len(cases), cases.holds.eq(False).sum()
        sides = (f"{side:.4g}" for side in (case.observed, case.bound))
        rows.append([f"`{name}`", *counts, *sides, f"{law}, {terms}"])
    header = ["check", "instances it applies to", "failures", "observed", "bound", "tightest case"]
    publish("verify-sweep", header, rows)


def rates() -> None:
    base = ji.Problem(ji.demand.poisson(5), 2)
    sweeps = {
        "T": [(10.0**k, base, 50.0, 10.0**k) for k in range(14, 23)],
        "L": [(L, ji.Problem(base.demand, L), 100.0, 1e20) for L in (1, 2, 3, 4, 6, 8, 12)],
        "D": [
            (
                D / base.demand._tail(0.0),
                ji.Problem(ji.demand.zero_inflated(base.demand, 1 - 1 / D), 2),
                50.0,
                1e20,
            )
            for D in (1, 2, 4, 8, 16, 32)
        ],
    }
    titles = {"T": "L = 2, U = 50", "L": "T = 1e20, U = 100", "D": "T = 1e20, L = 2, U = 50"}
    (figure, panes), rows = panels(3, 4.4, 4.4), []
    for axes, (name, cases) in zip(panes, sweeps.items(), strict=True):
        lands, x = (
            [survey(problem, top) for _, problem, top, _ in cases],
            [case[0] for case in cases],
        )
        for colour, kind in (("C0", "paper"), ("C1", "sharp")):
            regrets, bounds = [], []
            for land, (_, problem, top, horizon) in zip(lands, cases, strict=True):
                bandit = host_bandit(
                    ji.learners.AgrawalJia(kind), setting_of(problem, top, horizon)
                )
                regrets.append(
                    trace_of(
                        fast_forward(bandit, land, 32, 0), land, np.array([horizon])
                    ).regret.mean()
                )
                bounds.append(theorem_3(problem, top, bandit.bias_bound, horizon))
            slope = np.polyfit(np.log(x), np.log(regrets), 1)[0]
            axes.loglog(x, regrets, "o-", color=colour, label=f"{kind} H: slope {slope:.2f}")
            axes.loglog(x, bounds, ":", color=colour, label=f"Theorem 3, {kind} H")
            rows.append(
                [
                    name,
                    titles[name],
                    kind,
                    f"{slope:.2f}",
                    shown(round(min(np.divide(bounds, regrets)))),
                ]
            )
        axes.set(xlabel=name, ylabel="regret", title=titles[name])
        axes.legend(frameon=False, fontsize="small", ncols=2, loc=(0, -0.32))
    figure.suptitle("Algorithm 1 on poisson:5, p = 9 (fast-forward: an approximation)")
    figure.savefig(DOCS / "img" / "rates.png", dpi=110)

    land, cuts = survey(base, 50.0), {}
    for kind in ("paper", "sharp"):
        horizon = 1e12 if kind == "paper" else 1e9
        blocks = fast_forward(
            host_bandit(ji.learners.AgrawalJia(kind), setting_of(base, 50.0, horizon)), land, 32, 0
        )
        cuts[kind] = blocks.start[blocks.before.epoch > 1].min()
    note = (
        f"With L = 2 and U = 50, the first cut comes after {cuts['paper']:.2g} periods with "
        "the paper's H "
        f"(T = 1e12), and after {cuts['sharp']:.2g} with the sharp one (T = 1e9)."
    )
    publish(
        "theorems",
        ["against", "fixed", "H", "log-log slope", "Theorem 3's bound / regret, at least"],
        rows,
        note,
    )


if __name__ == "__main__":
    use_all_cores()
    {"checks": checks, "sweep": sweep, "rates": rates}[sys.argv[1]]()
