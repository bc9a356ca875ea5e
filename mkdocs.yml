site_name: dualconn
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__
# Zensical, the successor to this theme, reads this file but runs no hooks: no front page, no equations.
hooks: [docs/hooks.py]
not_in_nav: /source/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.escapeall
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., solvers, baselines, train]
          options:
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            inherited_members: false
            docstring_options: { warnings: false }
nav:
  - index.md
  - guide.md
  - Environments: [model.md, environment.md, queues.md, stale.md, multi_ap.md, cochannel.md, forms.md]
  - Data: [scenarios.md, 3gpp.md, traces.md, datasets.md]
  - Learning: [training.md, libraries.md, evaluation.md, figures.md, results.md]
  - Solving: [solvers.md, hindsight.md, handovers.md, cochannel_solver.md, paper.md, performance.md]
  - Reference: [api.md, architecture.md]
