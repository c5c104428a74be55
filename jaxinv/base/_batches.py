"""`Results`, and how a runner's work on a list of problems becomes one.

A runner yields *outcomes*: each problem's place, with its result or its failure, as soon as that is
known and in any order. One problem is a batch of one, whose failure is raised.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, overload

from jaxinv.base._inputs import FAILURES, Failure, InputError, TooLargeError, usable_cores
from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._results import Result
from jaxinv.base._types import Columns
from jaxinv.base.output._drawing import Picture

if TYPE_CHECKING:
    from pandas import DataFrame

T = TypeVar("T")
R = TypeVar("R", bound=Result)
Outcomes: TypeAlias = Iterator[tuple[int, T | Failure]]
_MOST_THREADS = 4  # more would only wait for the interpreter


class Results(Result, Sequence[R | None]):
    """What each single call would return, in the order of the problems, or None where it failed.

    `to_frame()` has the rows of those that did not fail. It starts with `problem`, the position,
    and for problems from `jaxinv.problems`, the columns of their table.

    Attributes:
        failures: For each position that holds None, the message of its error.
    """

    def __init__(
        self, outcomes: Sequence[R | Failure], labels: Sequence[Mapping[str, Any]]
    ) -> None:
        self._outcomes = tuple(outcomes)
        self._labels = tuple(labels)

    @property
    def failures(self) -> dict[int, str]:
        each = enumerate(self._outcomes)
        return {at: str(outcome) for at, outcome in each if isinstance(outcome, FAILURES)}

    def _only(self) -> R:
        """The result of a batch of one, whose failure is raised."""
        (outcome,) = self._outcomes
        return result_of(outcome)

    def __len__(self) -> int:
        return len(self._outcomes)

    @overload
    def __getitem__(self, at: int) -> R | None: ...

    @overload
    def __getitem__(self, at: slice) -> list[R | None]: ...

    def __getitem__(self, at: int | slice) -> R | list[R | None] | None:
        if isinstance(at, slice):
            return [self[each] for each in range(len(self))[at]]
        outcome = self._outcomes[at]
        return None if isinstance(outcome, FAILURES) else outcome

    def __repr__(self) -> str:
        return f"<Results of {len(self):,} problems, of which {len(self.failures):,} failed>"

    def _repr_html_(self) -> str:
        failed = len(self.failures)
        note = f"<p>{failed:,} of {len(self):,} problems failed: see <code>failures</code>.</p>"
        return note * bool(failed) + super()._repr_html_()

    def _columns(self) -> Columns:
        return dict(self.to_frame().items())

    def to_frame(self) -> "DataFrame":
        """One pandas table, with the rows of each result in turn."""
        return self._table(lambda result: result._rows_in_a_batch())

    def _table(self, rows_of: Callable[[R], Columns]) -> "DataFrame":
        import pandas as pd

        parts = {
            at: pd.DataFrame(rows_of(each)) for at, each in enumerate(self) if each is not None
        }
        if not parts:
            return pd.DataFrame({"problem": pd.Series(dtype=int)})
        rows = pd.concat(parts)
        places = rows.index.get_level_values(0)
        labels = pd.DataFrame(list(self._labels), index=range(len(self))).loc[places]
        labels.columns = pd.Index(apart_from(["problem", *rows], list(labels)))
        table = pd.concat([part.reset_index(drop=True) for part in (labels, rows)], axis=1)
        table.insert(0, "problem", places)
        return table

    def _figure(self) -> Picture:
        first = next((each for each in self if each is not None), None)
        if first is None:
            raise InputError("there is nothing to plot: no problem has a result")
        return first._figure_of_a_batch(self.to_frame())


def apart_from(taken: Sequence[str], names: Sequence[str]) -> list[str]:
    """A table's headings, with `given_` before those that a result's own columns have taken."""
    headings: list[str] = []
    for name in names:
        heading = name
        while heading in taken or (heading != name and heading in [*names, *headings]):
            heading = f"given_{heading}"
        headings.append(heading)
    return headings


def attempt(work: Callable[..., T], *arguments: Any) -> T | Failure:
    """Calls `work`. An error that concerns only this problem is returned, and not raised."""
    try:
        return work(*arguments)
    except FAILURES as error:
        return error
    except MemoryError:
        return TooLargeError("out of memory; ask for fewer seeds, levels or states")


def one_by_one(
    work: Callable[..., T], *lists: Iterable[Any], on_progress: OnProgress = unwatched
) -> Outcomes[T]:
    """Calls `work` for each problem in turn, with an entry of each of `lists`, as `map` does."""
    for at, arguments in enumerate(zip(*lists, strict=True)):
        outcome = attempt(work, *arguments)
        on_progress(1)
        yield at, outcome


def side_by_side(work: Callable[..., T], *lists: Iterable[Any]) -> Outcomes[T]:
    """Does what `one_by_one` does in a few threads, for work that is mostly in NumPy or XLA."""
    from threadpoolctl import threadpool_limits

    pool = ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS))
    with threadpool_limits(1, "blas"):  # or its own threads would compete with these
        try:
            yield from enumerate(pool.map(functools.partial(attempt, work), *lists))
        finally:
            pool.shutdown(cancel_futures=True)


def together(outcomes: Outcomes[T], places: Iterable[int]) -> Outcomes[T]:
    """Passes on the outcomes of shared work. If it raises, all unfinished problems fail."""
    unfinished = dict.fromkeys(places)
    try:
        for at, outcome in outcomes:
            del unfinished[at]
            yield at, outcome
    except FAILURES as error:
        yield from ((at, error) for at in unfinished)


def result_of(outcome: T | Failure) -> T:
    if isinstance(outcome, FAILURES):
        raise outcome
    return outcome


def gathered(outcomes: Outcomes[R], problems: Sequence[object]) -> Results[R]:
    """Collects the outcomes into `Results`, in the order of the problems."""
    found: dict[int, R | Failure] = {}
    for at, outcome in outcomes:
        if isinstance(outcome, FAILURES) and len(problems) > 1:
            outcome.__traceback__ = outcome.__context__ = None  # they hold all that was too large
        found[at] = outcome
    labels = [getattr(problem, "_row", {}) for problem in problems]
    return Results([found[at] for at in range(len(problems))], labels)
