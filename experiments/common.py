"""What the experiments share: published tables, timing, and writing results into docs/."""

import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import jax
import pandas as pd

import jaxinv as ji

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
LONG_TABLE = 25


def use_all_cores() -> None:
    """One JAX device a core, as the command line sets. Call it before any computation."""
    jax.config.update("jax_num_cpu_devices", cores())


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def published(name: str) -> list[Any]:
    return list(pd.read_csv(HERE / "published" / f"{name}.csv").itertuples(index=False))


def problem_of(row: Any) -> ji.Problem:
    law = getattr(ji.demand, row.demand)(getattr(row, "mean", 5))
    return ji.Problem(law, lead_time=row.L, holding=1, penalty=row.p)


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The shortest of `repeats` runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - start)
    return min(times)


def hardware() -> str:
    device, info = jax.devices()[0], Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    model = re.sub(r"\(R\)| Processor", "", found[1] if found else platform.processor())
    processor = f"{cores()} core{'s' * (cores() > 1)} of {model}"
    name = processor if device.platform == "cpu" else f"one {device.device_kind} with {processor}"
    return f"{name}, jax {jax.__version__}"


def publish(
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    note: str = "",
    long: bool = False,
    measured: bool = True,
) -> None:
    """Prints a table, and puts it between the marks `<!-- name -->` in docs/.

    A long table goes to results/ instead, and the page gets `note` and a link. A GPU's benchmarks
    have marks of their own, which end in `-gpu`, so that they leave the CPU's alone.
    """
    if name.startswith("bench-") and jax.default_backend() != "cpu":
        name += "-gpu"
    rows = list(rows)
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, *rows]]
    lines.insert(1, "|" + "---|" * len(header))
    if long or len(rows) >= LONG_TABLE:
        pd.DataFrame(rows, columns=header).to_csv(HERE / "results" / f"{name}.csv", index=False)
        lines = [f"All {len(rows)} rows: [{name}.csv](../experiments/results/{name}.csv)."]
    command = " ".join(["python", f"experiments/{Path(sys.argv[0]).name}", *sys.argv[1:]])
    source = f"From `{command}`" + (f", on {hardware()}." if measured else ".")
    text = "\n\n".join(part for part in (note, "\n".join(lines), source) if part)
    print(text, end="\n\n", flush=True)
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in DOCS.glob("*.md"):
        if marks.search(old := page.read_text()):
            page.write_text(marks.sub(lambda found: f"{found[1]}{text}\n{found[2]}", old))
