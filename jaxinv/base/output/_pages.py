"""Self-contained HTML pages, from templates in which every value is escaped."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2

from jaxinv.base._version import __version__
from jaxinv.base.output._text import shown


def fill(template: Path, filters: dict[str, Callable[..., Any]], **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(filters, shown=shown)
    return environment.get_template(template.name).render(version=__version__, **values)
