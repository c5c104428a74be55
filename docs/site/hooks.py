"""Builds the site in the repository's own layout, so that a link works in both.

The pages are the README, docs/, the notebooks, a reference for each public module, and any file
that a page links to.
"""

import importlib
import inspect
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from pymdownx.superfences import fence_code_format

ROOT = Path(__file__).parents[2]
MODULES = "jaxinv", "jaxinv.demand", "jaxinv.policies", "jaxinv.learners", "jaxinv.envs"
LINK = re.compile(r"\[([^\]]+)\]\((?!https?:)([^)#]+)(#[^)]*)?\)")


def on_config(config):
    """Formulas become MathML, which a browser draws with no script."""
    fences = {
        "math": lambda source, *_, **__: convert(source, display="block"),
        "mermaid": fence_code_format,
    }
    config.mdx_configs["pymdownx.superfences"] = {
        "custom_fences": [{"name": name, "class": name, "format": fences[name]} for name in fences]
    }


def reference(name: str) -> str:
    module = importlib.import_module(name)
    parts = [f"# {name}", module.__doc__.split("\n\n")[0]]
    for public in sorted(module.__all__, key=str.casefold):
        value = inspect.unwrap(getattr(module, public))
        if callable(value):
            parts.append(
                f"::: {value.__module__}.{value.__name__}\n"
                f"    options: {{heading: {public}, toc_label: {public}}}"
            )
    return "\n\n".join(parts)


@event_priority(50)  # before the notebooks' plugin
def on_files(files, config):
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    wanted = {*pages, *ROOT.glob("notebooks/*.ipynb"), ROOT / "docs/site/style.css"}
    for page in pages:
        linked = (page.parent / match[2] for match in LINK.finditer(page.read_text("utf-8")))
        wanted |= {Path(os.path.normpath(path)) for path in linked if path.is_file()}
    of_theme = [file for file in files if file.src_dir != config.docs_dir]
    own = [
        File(str(path.relative_to(ROOT)), str(ROOT), config.site_dir, config.use_directory_urls)
        for path in sorted(wanted)
    ]
    made = [File.generated(config, f"reference/{n}.md", content=reference(n)) for n in MODULES]
    return Files([*of_theme, *own, *made])


def on_page_markdown(markdown, page, **_):
    """A site has no page for a folder, and its fences take no file's name."""
    folder = (ROOT / page.file.src_uri).parent
    markdown = re.sub(r"^```csv (\S+)$", r'```text title="\1"', markdown, flags=re.MULTILINE)
    return LINK.sub(lambda link: link[1] if (folder / link[2]).is_dir() else link[0], markdown)
