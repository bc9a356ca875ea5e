site_name: dualconn
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__
# Zensical, the successor to this theme, reads this file but runs no hooks: no front page, no equations.
hooks: [docs/hooks.py]
extra_css: [style.css]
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
  - Overview: index.md
  - Start: [guide.md, install.md, glossary.md]
  - Guides: [own_policy.md, own_channels.md, own_objective.md, comparing.md, figures.md]
  - Environments:
      - model.md
      - One slot at a time: environment.md
      - Queues and deadlines: queues.md
      - Outdated CSI: stale.md
      - Several APs and handovers: multi_ap.md
      - APs that share a channel: cochannel.md
      - settings.md
      - forms.md
  - Channels and data: [scenarios.md, 3gpp.md, traces.md, datasets.md]
  - Learning and scoring: [training.md, libraries.md, evaluation.md, ceilings.md, results.md]
  - Solvers and their proofs: [solvers.md, hindsight.md, handovers.md, cochannel_solver.md, paper.md]
  - Reference: [performance.md, api.md, architecture.md]
