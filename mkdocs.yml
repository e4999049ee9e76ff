site_name: sbeb
strict: true
use_directory_urls: false  # so that the site opens from a folder, with no server
validation: {links: {anchors: warn, unrecognized_links: warn}, nav: {omitted_files: warn}}
not_in_nav: /files/
hooks: [scripts/site_links.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false}
nav:
  - What sbeb is: index.md
  - The pipeline:
      - tutorial_next_paper.md
      - Guides:
          - workflow.md
          - methods.md
          - notebook.md
          - study_data.md
          - The same digits: same_digits.md
      - Reference:
          - config.md
          - rivals.md
          - development.md
      - Evidence:
          - results.md
          - Our choices: choices.md
  - The library:
      - Tutorials:
          - From a CSV file: tutorial_table.md
          - From arrays: tutorial.md
          - A whole analysis: tutorial_bandit.md
          - coming_from.md
      - Guides:
          - models.md
          - tables.md
          - data.md
          - recipes.md
          - after_a_fit.md
          - forecasts.md
          - checks.md
          - failures.md
          - slow.md
      - Reference:
          - api.md
          - reference.md
          - row_model.md
          - population.md
          - library_development.md
      - Evidence:
          - gallery.md
          - library_results.md
          - benchmarks.md
