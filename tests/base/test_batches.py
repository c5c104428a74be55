"""A batch's results, failures and table."""

from types import SimpleNamespace

import jaxinv as ji
from jaxinv.base._batches import gathered, one_by_one
from jaxinv.base._results import Result


class Halves(Result):
    def __init__(self, number):
        if number % 2:
            raise ji.InputError(f"{number} is odd")
        self.number = number

    def _columns(self):
        return {"half": [self.number // 2] * 2}

    _figure = None


def results_of(numbers, **options):
    problems = [SimpleNamespace(_row={"sku": f"n{number}"}) for number in numbers]
    return gathered(one_by_one(Halves, numbers, **options), problems)


def test_a_failure_keeps_its_place_and_has_no_rows():
    progress = []
    results = results_of([4, 3, 6], on_progress=progress.append)
    assert (results.failures, results[1:2], progress) == ({1: "3 is odd"}, [None], [1, 1, 1])
    assert list(results.to_frame()) == ["problem", "sku", "half"]
    assert results.to_frame().to_numpy().tolist() == [[0, "n4", 2]] * 2 + [[2, "n6", 3]] * 2
    assert results._repr_html_().startswith("<p>1 of 3 problems failed")
    assert results_of([4])._repr_html_().startswith("<table")


def test_only_a_batch_of_one_keeps_the_traceback_of_its_failure():
    kept = [results_of([3] * count)._outcomes[0].__traceback__ is not None for count in (1, 2)]
    assert kept == [True, False]
