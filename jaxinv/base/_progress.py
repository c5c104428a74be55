"""A progress bar for terminals and notebooks, silent in pipes and for quick jobs."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

OnProgress = Callable[[float], None]
_REFRESH_SECONDS = 0.25


def unwatched(_: float) -> None:
    """Takes the place of a progress bar where none is shown."""


@contextmanager
def progress_bar(label: str, total: float, enabled: bool = True) -> Iterator[OnProgress]:
    """Yields a function to call with each amount of work done."""
    done = 0.0
    last = time.monotonic()
    show: OnProgress | None = None

    with ExitStack() as stack:

        def on_progress(amount: float) -> None:
            nonlocal done, last, show
            done += amount
            if enabled and time.monotonic() - last > _REFRESH_SECONDS:
                show = show or stack.enter_context(_bar(label))
                show(min(done / total, 1.0))
                last = time.monotonic()

        yield on_progress


def _bar(label: str) -> AbstractContextManager[OnProgress]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return _notebook_bar(label) if hasattr(shell, "kernel") else _terminal_bar(label)


@contextmanager
def _terminal_bar(label: str) -> Iterator[OnProgress]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def _notebook_bar(label: str) -> Iterator[OnProgress]:
    from IPython.display import HTML, display

    # Rich would need ipywidgets here; an updatable display works in every front end.
    handle = display(HTML(""), display_id=True)
    try:
        yield lambda share: handle.update(
            HTML(f'{html.escape(label)} <progress value="{share}"></progress>')
        )
    finally:
        handle.update(HTML(""))
