"""`jaxinv init`: sets up a shop from a folder of its exports."""

import shutil
import sys
import tomllib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from jaxinv.base._inputs import InputError, check_lead_time, number
from jaxinv.base.output._files import check_writable, write_atomically
from jaxinv.cli.flags._config import EXAMPLE_SHOP
from jaxinv.files.formats._options import COLUMN_NAMES
from jaxinv.report._terminal import say, warn

if TYPE_CHECKING:
    from jaxinv.files.setup._draft import Draft, FirstReading, Question

_USUAL_RATE = 0.25
_LETTERHEAD = ("company", "address", "currency")
_COSTS = {"carrying-rate", "holding"}
# The terms that a plan may lack, keyed by words of its error: each one's setting and question.
_TERMS = {
    "--lead-time": ("lead-time", "How many {period}s does an order take, where no table says?"),
    "lead_time must": ("lead-time", "How many whole {period}s does an order take?"),
    "a holding cost": ("holding", "What does it cost to hold a unit for a {period}?"),
}


def init(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where your exports are.")],
    lead_time: Annotated[
        int | None, Option(metavar="PERIODS", help="For items that have none in any table.")
    ] = None,
    warehouse: Annotated[
        str | None, Option(metavar="NAME", help="The location that feeds the stores.")
    ] = None,
    example: Annotated[
        bool, Option("--example", help="First copy an invented shop into the folder.")
    ] = False,
    force: Annotated[
        bool,
        Option(
            "--force", help="Ask about what has changed. The earlier file is kept as shop.toml.old."
        ),
    ] = False,
) -> None:
    """Set up a shop from a folder of its exports.

    It says which table each file is, asks about its doubts, and writes FOLDER/shop.toml. Without a
    terminal the questions are left in that file as comments, and it then exits with 2.

    Example: jaxinv init my-shop --example
    """
    from jaxinv.cli._earlier import with_earlier
    from jaxinv.files.setup._draft import Draft, pinned
    from jaxinv.files.setup._recognition import ADJUSTMENTS, exports_in

    if example:
        _copy_example(folder)
    path, exports = folder / "shop.toml", exports_in(folder)
    if path.exists() and not force:
        raise InputError(
            f"{path} is there already: edit it, or give --force to bring it up to date"
        )
    check_writable(path)
    given = {"lead-time": lead_time and check_lead_time(lead_time), "warehouse": warehouse}
    settings: dict[str, object] = {key: value for key, value in given.items() if value is not None}
    if example:
        settings |= {
            key: value
            for key, value in tomllib.loads(EXAMPLE_SHOP.read_text("utf-8")).items()
            if key in _LETTERHEAD
        }
    for export in (export for export in exports if export.fault == ADJUSTMENTS):
        settings["adjustments"] = export.path.name
    exports = [export for export in exports if export.fault != ADJUSTMENTS]
    draft, dropped = with_earlier(Draft.of(exports, settings | {"strict": True}), path)
    warn(f"Dropped, since it no longer fits the export: {flags}" for flags in dropped)
    reading, questions, draft = _examined(draft)
    _show_tables(draft, reading)
    asked = False
    while sys.stdin.isatty() and questions and (answer := _ask(draft, questions[0])):
        reading, questions, draft = _examined(answer)
        asked = True
    if asked:
        _show_tables(draft, reading)

    draft = draft if reading is None else pinned(draft, reading, questions)
    if path.exists():
        shutil.copyfile(path, path.with_suffix(".toml.old"))
    write_atomically(path, draft.text(questions).encode(errors="replace"))
    _finish(path, draft, questions)


def _copy_example(folder: Path) -> None:
    files = sorted(EXAMPLE_SHOP.parent.glob("*.csv"))
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder} has a {taken[0]} already: give --example an empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)


def _examined(draft: "Draft") -> tuple["FirstReading | None", list["Question"], "Draft"]:
    """Returns what the tables say, the open questions, and the draft with any default costs."""
    from jaxinv.files.setup._draft import Question, open_questions
    from jaxinv.ordering.shop._facts import gather_facts
    from jaxinv.ordering.shop._today import today_of

    reading, questions = open_questions(draft)
    if reading is None:
        return None, questions, draft
    has_prices = {"unit_cost", "price"} <= reading.contents.stock.terms.keys()
    if has_prices and reading.sales.period != "period" and not _COSTS & draft.settings.keys():
        return _examined(draft.with_setting("carrying-rate", _USUAL_RATE))
    settings = {key.replace("-", "_"): value for key, value in draft.settings.items()}
    given = {name: settings[name] for name in ("lead_time", "holding") if name in settings}
    others = settings.get("warehouse"), settings.get("carrying_rate")
    try:
        gather_facts(today_of(reading.sales), draft.tables(), given, None, *others)  # type: ignore[arg-type]
    except InputError as error:
        lacking = (term for words, term in _TERMS.items() if words in str(error))
        key, text = next(lacking, ("", str(error)))
        text = text.replace("{period}", reading.sales.period)
        if key == "lead-time" and "warehouse" in settings:
            text += " That is also the time from the warehouse to a store."
        questions.append(
            Question(text, [], for_number=partial(draft.setting, key) if key else None)
        )
    return reading, questions, draft


def _show_tables(draft: "Draft", reading: "FirstReading | None") -> None:
    from jaxinv.files.formats._notes import label_of
    from jaxinv.files.setup._totals import totals_of

    say()
    for kind in (kind for kind in COLUMN_NAMES if kind in draft.chosen):
        say(f"{', '.join(export.title for export in draft.chosen[kind])}: the {label_of(kind)}")
        if reading is not None:
            say(f"  {totals_of(kind, reading)}")
    for export in draft.unused:
        say(f"{export.title}: not used" + (f", since {export.fault}" if export.fault else ""))


def _ask(draft: "Draft", question: "Question") -> "Draft | None":
    """Asks `question` in the terminal. Returns the draft with the answer, or None without one."""
    if not (question.options or question.for_number):
        return None
    say()
    say(question.text[0].upper() + question.text[1:])
    for place, option in enumerate(question.options, 1):
        say(f"  {place}. {option.text}")
    while True:
        try:
            typed = input("Your answer: ").strip()
            if question.for_number is not None:
                value = number("the answer", float(typed))
                return question.for_number(int(value) if value.is_integer() else value).draft
            return dict(enumerate(question.options, 1))[int(typed)].draft
        except EOFError:
            return None
        except (ValueError, KeyError):
            count = len(question.options)
            say(f"Type a number from 1 to {count}." if count else "Type a number, such as 3.")


def _finish(path: Path, draft: "Draft", questions: list["Question"]) -> None:
    say()
    if draft.settings.get("carrying-rate") == _USUAL_RATE:
        say(f"A year of holding stock is taken to cost {_USUAL_RATE:.0%} of its value.")
    if not questions and "stock" not in draft.chosen:
        say(
            "No file is a stock table. Unless the sales have the stock, a plan will give no orders."
        )
    if not questions:
        say(f"Wrote {path}. Each week, run:")
        say(f"  jaxinv plan --config {path} --out orders.xlsx --report plan.html")
        say(f"  jaxinv place orders.xlsx --config {path}   # once you have sent the orders")
        return
    warn(f"Question: {question.text}" for question in questions)
    again = f"jaxinv init {path.parent} --force"
    warn([f"Wrote {path}, with those questions as comments. Answer them there, then run: {again}"])
    raise Exit(2)
