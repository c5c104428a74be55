"""`jaxinv selfcheck`: checks that JAX's device gives the right answers, and how fast."""

import platform
from importlib.metadata import version

import typer

from jaxinv.base._progress import progress_bar
from jaxinv.base._version import __version__
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.report._terminal import print_json, print_table, say, warn


def _rate(rate: float | None, unit: str) -> str:
    if rate is None:
        return ""
    return f"{rate:,.1f} {unit}" if unit == "answers" else f"{rate / 1e6:,.1f} million {unit}"


def selfcheck(json: flags.Json = False) -> None:
    """Check that JAX's device gives the right answers, and how fast. Exits with 1 if not.

    Each kind of program runs on the device, and is compared with the same work in NumPy. It takes
    about a minute. A lane-period is one period of one policy on one path of demand.

    Example: jaxinv selfcheck
    """
    configure_jax()
    import jax

    from jaxinv.checks._device import verdicts

    devices = jax.local_devices()
    device = {
        "platform": devices[0].platform,
        "kind": devices[0].device_kind,
        "count": len(devices),
    }
    versions = {"jaxinv": __version__} | {
        name: version(name) for name in ("jax", "jaxlib", "numpy")
    }
    versions["python"] = platform.python_version()
    if not json:
        say("Device: {count} × {kind} ({platform})".format(**device))
        say("Versions: " + ", ".join(f"{name} {number}" for name, number in versions.items()))
        say()
    with progress_bar("Checking", 1) as on_progress:
        found = list(verdicts(on_progress))
    wrong = [each for each in found if not each.agrees]
    if json:
        checks = [each._asdict() for each in found]
        print_json({"device": device, "versions": versions, "agrees": not wrong, "checks": checks})
    else:
        print_table(
            {
                "program": [each.program for each in found],
                "with NumPy": ["agrees" if each.agrees else "DIFFERS" for each in found],
                "difference": ["" if each.error else f"{each.difference:.0e}" for each in found],
                "a second": [_rate(each.rate, each.unit) for each in found],
            }
        )
        say()
        say(f"{len(found) - len(wrong)} of {len(found)} kinds of program agree with NumPy.")
    warn(f"{each.program} could not run: {each.error}" for each in wrong if each.error)
    if wrong:
        warn(["Do not trust those on this device. JAX_PLATFORMS=cpu runs everything on the CPU."])
        raise typer.Exit(1)
