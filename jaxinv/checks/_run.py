"""`verify`, which checks every statement of the paper on one problem."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, overload

from jaxinv.base._batches import Outcomes, Results, gathered, one_by_one
from jaxinv.base._inputs import DEVICES, check_seed, choice, number, positive_or_none, whole
from jaxinv.base._progress import OnProgress, progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns
from jaxinv.base.output._drawing import Picture
from jaxinv.checks import _algorithm, _bias, _concentration, _coupling, _shape
from jaxinv.checks._check import Check, Evidence, NotApplicableError, judge
from jaxinv.checks._conjectures import CONJECTURES
from jaxinv.checks._subject import Subject
from jaxinv.checks.claims._comparison import Claim
from jaxinv.checks.claims._own import named_claims, own_checks
from jaxinv.model.demand._dependent import need_independent
from jaxinv.model.system._problem import Problem, check_problem, listed_problems
from jaxinv.model.system._system import is_plain
from jaxinv.report import _figures
from jaxinv.search._curve import default_max_level

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_LEAD_TIME = 100

STATEMENTS: dict[str, tuple[Callable[[Subject], Evidence], str]] = {
    "lemma-1": (
        _shape.convex_cost,
        "The long-run cost λˣ is convex in the level: no cost lies above its neighbours' chord.",
    ),
    "lemma-2": (
        _bias.bellman_equation,
        "Loss and bias satisfy gˣ = Cˣ(s) + E v(next state) − v(s) in every state.",
    ),
    "lemma-3": (
        _concentration.expected_costs,
        "With probability 1 − δ, the mean expected cost of N states is within H/N + H √(2 "
        "ln(2/δ) / N) of the loss.",
    ),
    "lemma-4": (
        _concentration.observed_costs,
        "With probability 1 − δ, the mean of N observed costs is within H/N + (C + H) √(2 "
        "ln(4/δ) / N) of the loss, where C bounds one cost.",
    ),
    "lemma-5": (
        _bias.value_difference,
        "Expected total costs from two states differ by at most 36 max(h, p) L x, over any "
        "horizon.",
    ),
    "lemma-6": (_bias.uniform_loss, "The long-run loss is the same from every state."),
    "lemma-7": (
        _shape.convex_loss,
        "The loss gˣ of the modified cost equals λˣ − pμ, and is convex in the level.",
    ),
    "lemma-8": (
        _shape.lipschitz,
        "A unit more of level changes the cost by at most max(h, p), in the long run and in "
        "every period, and lowers no entry of the state.",
    ),
    "lemma-9": (_bias.bias_span, "The span of the bias is at most 36 max(h, p) L x."),
    "lemma-b1": (
        _algorithm.cuts_are_safe,
        "A cut removes only levels whose loss is at least 6Hγ above the least, so the best "
        "level stays.",
    ),
    "lemma-b2": (
        _algorithm.survivors_are_good,
        "If a round makes no cut, its three levels are within 72Hγ of the least loss.",
    ),
    "lemma-b3": (
        _algorithm.few_epochs,
        "There are at most log(T) epochs as stated, and log(βUT/H) as proved, both to base 4/3.",
    ),
    "lemma-b4": (
        _algorithm.total_gap,
        "The levels played exceed the least loss, in total, by at most (12βU + 1728H) "
        "log(βUT/H) √(T ln T).",
    ),
    "lemma-c1": (
        _coupling.early_sales,
        "For L + 1 periods, the better-stocked state's lead in total sales is at most its "
        "greatest lead in supply so far.",
    ),
    "lemma-c2": (
        _coupling.merging,
        "If one path has at least the other's stock for L + 1 periods, the two have merged: no "
        "later sales differ.",
    ),
    "lemma-c3": (
        _coupling.alternation,
        "Each time the lead in stock changes sides, within L periods, the order between the "
        "states has flipped with it.",
    ),
    "lemma-c4": (
        _coupling.total_sales,
        "Total sales from two ordered states differ by at most 3x.",
    ),
    "lemma-c5": (
        _coupling.total_stock,
        "Total stock on hand from two ordered states differs by at most 6Lx.",
    ),
    "drain-time": (
        _algorithm.drain_time,
        "From any state, a permitted start is reached in at most L + DU + 1 periods on average.",
    ),
    "sharp-bias": (
        _bias.sharp_bias,
        "From two states total sales differ by at most x, stock by Lx, and cost and bias by (p "
        "+ (L + 1)h) x, which also bounds the effect of changing one demand.",
    ),
    "pathwise-convexity": (
        _shape.convex_on_paths,
        "The total cost is convex in the level on every single path of demand.",
    ),
}


@dataclass(frozen=True, eq=False)
class Verification(Result):
    """The verdicts. `verification["lemma-9"]` is one check.

    Attributes:
        checks: One check for each statement.
        unmet_assumptions: The paper's assumptions that the instance breaks. Checks run anyway.
        problem, max_level: What was checked.
    """

    checks: tuple[Check, ...]
    unmet_assumptions: tuple[str, ...]
    problem: Problem
    max_level: float

    @property
    def holds(self) -> bool:
        """Whether no check failed. A conjecture that fails is not held against the paper."""
        return all(check.holds is not False for check in self.checks if check.proved)

    def __getitem__(self, name: str) -> Check:
        by_id = {check.id: check for check in self.checks}
        return by_id[choice("check", name, by_id)]

    def to_html(self) -> str:
        """One self-contained page: the verdicts, then a plot for each claim."""
        from jaxinv.checks._page import verification_page

        return verification_page(self)

    def _columns(self) -> Columns:
        names = ["id", "holds", "observed", "bound", "slack", "method"]
        if not all(check.proved for check in self.checks):
            names.append("proved")
        return {name: [getattr(check, name) for check in self.checks] for name in names}

    def _figure(self) -> Picture:
        return self._figure_of_a_batch(self.to_frame())

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.tightest(table.assign(check=table["id"]))


def run_check(subject: Subject, name: str) -> Check:
    """Checks one statement. Outside the paper's model it is tested as a conjecture."""
    gather, claim = STATEMENTS[name]
    proved = is_plain(subject.problem)
    try:
        if not proved and name not in CONJECTURES:
            raise NotApplicableError("It is not tested outside the paper's model.")
        evidence = (
            gather(subject) if proved else CONJECTURES[name](subject)._replace(show_first=True)
        )
        return replace(judge(name, claim, evidence), proved=proved)
    except NotApplicableError as reason:
        return Check(name, claim, None, None, None, "exact", note=str(reason), proved=proved)


def _unmet_assumptions(problem: Problem) -> tuple[str, ...]:
    law = problem.demand
    unmet = {
        "The paper's model has no order rules, cycle or uncertain supply, so its statements are "
        "tested as conjectures. One that fails is no fault of the paper.": not is_plain(problem),
        "F(0) = 0, but Theorem 1 and Lemmas 1 and 7 assume F(0) > 0.": law._tail(0.0) >= 1,
        "Demand is always 0, but Definition 1 assumes that D is finite.": law.mean == 0,
    }
    return tuple(text for text, broken in unmet.items() if broken)


def check_verifiable(problem: Problem) -> None:
    check_problem(problem)
    need_independent(problem.demand, "verify")
    whole("lead_time, for verify,", problem.lead_time, most=MAX_LEAD_TIME)


def verifications_of(
    problems: Sequence[Problem],
    max_level: float | None,
    seed: int,
    device: str,
    on_progress: OnProgress,
    claims: dict[str, Claim] | None = None,
) -> Outcomes[Verification]:
    """Each problem's `Verification`, or the error that stopped it."""

    def verified(problem: Problem) -> Verification:
        check_verifiable(problem)
        top = number("max_level", max_level or default_max_level(problem), positive=True)
        subject = Subject(problem, top, seed, device=device)
        own, checks = own_checks(claims or {}, problem, top), []  # first, in case one is faulty
        for name in STATEMENTS:
            checks.append(run_check(subject, name))
            on_progress(1 / len(STATEMENTS))
        return Verification(
            (*checks, *own), _unmet_assumptions(problem), problem, subject.max_level
        )

    return one_by_one(verified, problems)


@overload
def verify(
    problem: Problem,
    *,
    max_level: float | None = ...,
    seed: int = ...,
    progress: bool = ...,
    device: str = ...,
    claims: Iterable[Claim] = ...,
) -> Verification: ...


@overload
def verify(
    problem: Iterable[Problem],
    *,
    max_level: float | None = ...,
    seed: int = ...,
    progress: bool = ...,
    device: str = ...,
    claims: Iterable[Claim] = ...,
) -> Results[Verification]: ...


def verify(
    problem: Problem | Iterable[Problem],
    *,
    max_level: float | None = None,
    seed: int = 0,
    progress: bool = True,
    device: str = "auto",
    claims: Iterable[Claim] = (),
) -> Verification | Results[Verification]:
    """Tests each statement of Agrawal and Jia (2022) on `problem`, for levels up to `max_level`.

    Exact values are used where they can be had, and coupled simulation elsewhere. All the
    statistical checks together raise a false alarm in fewer than one run in a thousand.

    Under order rules, a shelf life or a cycle the paper proves nothing. Convexity, the Lipschitz
    bound and the bounds on the bias are then tested as conjectures: see `Check.proved`.

    Args:
        problem: One, or a list, which gives `Results`. The rate of false alarms is for each.
        max_level: U. By default twice the best level.
        device: Where exact values are worked out, as in `evaluate`.
        claims: Your own, as for `refute`. Each is a check under its function's name, and is not
            `proved`.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(1), lead_time=1)
    >>> bool(ji.verify(problem, max_level=4, progress=False).to_frame()["holds"].all())
    True
    """
    problems = listed_problems(problem)
    max_level, seed = positive_or_none("max_level", max_level), check_seed(seed)
    choice("device", device, DEVICES)
    named = named_claims(claims, STATEMENTS)
    with progress_bar("Checking", len(problems), progress) as on_progress:
        outcomes = verifications_of(problems, max_level, seed, device, on_progress, named)
        results = gathered(outcomes, problems)
    return results._only() if isinstance(problem, Problem) else results
