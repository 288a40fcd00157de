# The manual as a site: `pip install ".[docs]"`, then `python -m zensical serve` or `build --strict`.
# Zensical reads MkDocs's format. `python -m` lets it import docs/site/extension.py.
site_name: Survey Workbench
site_description: Calibrate a small survey to a large one, for more precise design-consistent regressions
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
extra_css: [site/style.css]
watch: [README.md, workbench]

theme:
  font: false # The reader's own fonts, so that no page loads anything from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 4
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - docs.site.extension:Site

plugins:
  - search:
      separator: '[\s\-.,()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false

validation:
  invalid_links: true
  invalid_link_anchors: true

nav:
  - Your first hour:
      - Home: index.md
      - Tutorial: tutorial.md
      - A paper on one survey: exposures.md
      - A paper that borrows: borrowing.md
      - Your own files: files.md
  - Guides:
      - Coming from R and Stata: r-and-stata.md
      - Working in Python: python.md
      - Harmonize a new pair: harmonizing.md
      - When the surveys differ: differences.md
      - A cohort of volunteers: cohorts.md
      - A validation subsample: two-phase.md
      - Descriptive tables: tables.md
      - Risks, margins and curves: margins.md
      - Subgroups and replicate weights: subgroups.md
      - Survival: survival.md
      - Borrowing from a summary: summaries.md
      - Simulation: simulation.md
      - Writing a plugin: plugins.md
      - Writing a model family: families.md
  - Reference:
      - Analyses:
          - recipes.md
          - formulas.md
          - designs.md
          - variable-maps.md
      - Results:
          - report.md
          - screening.md
          - warnings.md
      - Data:
          - data-sources.md
          - nhanes.md
          - nhanes-variables.md
          - nhis.md
          - mortality.md
          - ipums.md
          - cache.md
      - Python:
          - api.md
          - api-plugins.md
      - The project:
          - upgrading.md
          - contributing.md
  - Methods:
      - methods.md
      - validation.md
      - benchmarks.md
