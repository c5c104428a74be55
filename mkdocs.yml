# `make docs` builds the manual into site/. docs/site/hooks.py says which files go in.
site_name: jaxinv
strict: true
use_directory_urls: false
hooks: [docs/site/hooks.py]
extra_css: [docs/site/style.css]
validation:
  anchors: warn
  omitted_files: ignore

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

plugins:
  - search
  - mkdocs-jupyter: {include: ["*.ipynb"], cache: false, include_requirejs: false}
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            extensions: [docs/site/examples.py]
            inherited_members: true
            filters: ["!^_"]
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Home: README.md
  - Where to start: docs/README.md
  - Terms: docs/terms.md
  - For a shop:
      - docs/week.md
      - docs/reading.md
      - docs/doubts.md
      - docs/plan.md
      - docs/how-a-plan-is-made.md
      - docs/stock.md
      - docs/purchasing.md
      - docs/adjustments.md
      - docs/sending.md
      - docs/receipts.md
      - docs/warehouse.md
      - docs/recommend.md
  - For research:
      - docs/model.md
      - docs/order-rules.md
      - docs/supply.md
      - docs/networks.md
      - docs/batches.md
      - docs/exact.md
      - docs/policies.md
      - docs/tuning.md
      - docs/learners.md
      - docs/environments.md
      - docs/algorithm-1.md
      - docs/checks.md
      - docs/claims.md
      - docs/counterexamples.md
      - docs/own-parts.md
      - docs/combinations.md
      - docs/scaling.md
      - docs/published.md
      - docs/benchmarks.md
      - docs/benchmarks-gpu.md
  - Notebooks:
      - notebooks/1-curves-and-gradients.ipynb
      - notebooks/2-the-lemmas.ipynb
      - notebooks/3-algorithm-1.ipynb
      - notebooks/4-your-sales-file.ipynb
      - notebooks/5-what-to-order-today.ipynb
      - notebooks/6-a-warehouse.ipynb
      - notebooks/7-a-thousand-problems.ipynb
  - Reference:
      - docs/cli.md
      - docs/api.md
      - reference/jaxinv.md
      - reference/jaxinv.demand.md
      - reference/jaxinv.policies.md
      - reference/jaxinv.learners.md
      - reference/jaxinv.envs.md
      - docs/formats.md
  - docs/contributing.md
