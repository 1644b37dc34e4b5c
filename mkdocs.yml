site_name: scnd-bullwhip
site_description: Measure the bullwhip effect of a supply network, and redesign the network against it
site_dir: build/site
use_directory_urls: false  # so that the pages also open from a folder; only search needs a server
exclude_docs: "*.py"
watch: [scnd_bullwhip]

nav:
  - Home: index.md
  - Tutorials:
      - Installing: install.md
      - A first redesign: tutorial.md
      - A manufacturer: manufacturer.md
      - Gallery: gallery.md
  - How to:
      - Start from an ERP export: records.md
      - Fit a network to records: fit.md
      - Enter ordering rules: firms.md
      - Cost stock and service: costs.md
      - Enter items, bills and prices: items.md
      - Save at equal service: replay.md
      - Find what to change: levers.md
      - Sweep, price and plan: studies.md
      - Explain and simulate: analysis.md
      - Test against delays and losses: stress.md
      - Write a report: report.md
      - Compare solvers, and add your own: workbench.md
  - Method:
      - The model and the solvers: method.md
      - Lower bounds: bounds.md
      - The paper's figures: paper.md
      - Performance: performance.md
      - From equations to code: equations.md
      - Architecture: architecture.md
  - Reference:
      - Glossary: glossary.md
      - Commands: commands.md
      - Columns and settings: columns.md
      - Files: files.md
      - Python in brief: python.md
      - Python reference: reference.md

validation:  # with --strict, each of these fails the build
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # else every page would fetch its fonts from another host
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.footer, content.code.copy, toc.follow]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # The signature has the types, and a docstring lists only arguments that need words.
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_if_no_docstring: true  # a field such as Search.seed needs no words
            show_labels: false
            separate_signature: true
            show_signature_annotations: true
            members_order: source
            filters: ["!^_"]
