site_name: calib
site_description: Adjust a ground-motion model to a region
use_directory_urls: false
theme:
  name: readthedocs
  # It would be fetched from another host.
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            show_source: false
            show_root_heading: true
            heading_level: 2
extra_css: [tables.css]
nav:
  - index.md
  - Your path: [network.md, tutorial.md, site-study.md, papers.md]
  - Your data: [flatfiles.md, processing.md, screen.md, regions.md]
  - The next earthquake: [methods.md, priors.md, faults.md, spatial.md]
  - The region: [inversion.md, stress-drops.md, network-methods.md]
  - Hazard: [ranking.md, epistemic.md, openquake.md, sites.md]
  - The papers' methods: [simulation.md, derived-models.md, fourier.md]
  - How far to trust it: [report.md, validation.md, performance.md]
  - Reference:
      [commands.md, settings.md, formats.md, api.md, functions.md, glossary.md, references.md, architecture.md]
