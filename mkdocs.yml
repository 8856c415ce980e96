site_name: lrbench
site_description: A benchmark suite for low-rank recovery
site_dir: build/site
exclude_docs: |
  *.py
  *.toml
  published/
  leaderboard_parts/
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
extra_css: [style.css]
markdown_extensions: [tables, md_in_html, pymdownx.superfences, pymdownx.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
            docstring_options: { warnings: false }
nav:
  - index.md
  - tutorial.md
  - leaderboard.md
  - benchmark.md
  - Comparing methods:
      - commands.md
      - python.md
      - measuring.md
      - results.md
      - figures.md
      - plug-ins.md
      - other-languages.md
      - tracking.md
  - Solving your own data:
      - your-data.md
      - tables-and-ratings.md
  - The families:
      - completion.md
      - matrix-problems.md
      - low-rank-methods.md
      - phase-retrieval.md
      - robust-pca.md
      - semidefinite-programs.md
      - mixing-chains.md
      - synchronisation.md
  - Reference:
      - rivals.md
      - papers.md
      - defaults.md
      - catalogue.md
      - api.md
