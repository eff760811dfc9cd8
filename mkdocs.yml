site_name: pl-ml
site_description: Radio path loss from drive tests
site_dir: out/site
use_directory_urls: false # So that the pages link to each other when opened from disk.

theme:
  name: material
  font: false # The default fonts come from the network.
  features: [navigation.sections, navigation.footer, content.code.copy]

hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, mlflow/README.md, datasets, pl_ml]

# Under --strict, a broken link or a page that is missing from `nav` fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_", "!^(fingerprint|forecast)$"] # Those two methods of Model are internal.
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Install: install.md
  - Tutorial: tutorial.md
  - The app: app.md
  - Jobs:
      - Compare models: evaluation.md
      - Predict and map: coverage.md
      - Try a change: changes.md
      - Calibrate another tool: calibration.md
      - Plan with no measurements: planning.md
      - One link: links.md
      - Fading: fading.md
  - Your data:
      - Campaigns: campaigns.md
      - How columns are read: columns.md
      - Files: files.md
      - Apps' logs: logs.md
      - Check a log and its site list: screening.md
      - Biased logs: biased-logs.md
      - No site list: locate.md
  - The ground:
      - Terrain: terrain.md
      - Downloaded terrain: downloads.md
      - Trees and buildings: clutter.md
  - Models and results:
      - Models: models.md
      - Classical models: reference.md
      - Features: features.md
      - Accuracy and speed: accuracy.md
      - MLflow: mlflow/README.md
      - Data sets:
          - Overview: datasets/README.md
          - Natal radials: datasets/natal-radials/README.md
          - Natal routes: datasets/natal-routes/README.md
          - Esperança: datasets/esperanca/README.md
          - Recife: datasets/recife/README.md
          - Covenant: datasets/covenant/README.md
          - POWDER: datasets/powder/README.md
          - Puebla: datasets/puebla/README.md
          - Aalborg: datasets/aalborg/README.md
  - API reference:
      - pl_ml: api/pl_ml.md
      - pl_ml.classical: api/classical.md
      - pl_ml.features: api/features.md
      - pl_ml.learn: api/learn.md
      - pl_ml.fading: api/fading.md
      - pl_ml.screens: api/screens.md
  - Limits and faults: limits.md
  - Python and development: development.md
