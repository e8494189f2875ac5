site_name: mes
site_description: Combine several classifiers into one decision, and reject when that is cheaper than an error.
site_dir: out/site
strict: true
# Links then name their .html files, so the site also opens from a folder, without a server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
watch: [mes, experts]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Bring your experts:
          - Read your files: tables.md
          - Use your own models: models.md
          - Call services and pretrained models: services.md
          - Combine amounts, codes and text: open-answers.md
          - Decide documents of several fields: documents.md
      - Make the decisions cheaper:
          - Choose costs and a reject rule: rules.md
          - Choose a combiner: combiners.md
          - Pay only for the answers you need: cascades.md
          - Allow for the reviewer's errors: reviewers.md
          - Use what you know of a sample: context.md
          - Turn away samples of no class: foreign.md
      - Put a model to use:
          - Share a report: report.md
          - Embed and scale: embedding.md
          - Serve over HTTP: serving.md
          - Export to ONNX: export.md
          - Monitor and update: monitoring.md
  - Reference:
      - Glossary: glossary.md
      - Command line: cli.md
      - The spec: spec.md
      - Spec keys and options: options.md
      - Python overview: python.md
      - The model file: model-format.md
      - Architecture: architecture.md
      - Python API:
          - Models: api/models.md
          - Results: api/results.md
          - Reports and export: api/reports.md
          - Your own rules: api/rules.md
          - The papers' experts: api/experts.md
  - Methods and results:
      - Methods and measures: methods.md
      - How the combiners work: combiner-methods.md
      - How the guards work: guard-methods.md
      - Benchmarks: benchmarks.md
      - The papers' experiments: papers.md
      - The papers' experts: experts.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra_css: [site.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/site_docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
