site_name: sddp-trees
site_description: Multistage stochastic linear and integer programs, built for hydrothermal scheduling
site_dir: build/site
strict: true
# The site is read from disk and without a network: so links name files, and no fonts or scripts are fetched.
use_directory_urls: false

nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
      - producer.md
      - coming-from-sddp-jl.md
  - How-to:
      - modelling.md
      - uncertainty.md
      - gap.md
      - integers.md
      - sampling.md
      - scenario-trees.md
      - extending.md
      - newave.md
      - ensembles.md
      - cycles.md
      - experiments.md
      - studies.md
      - plots.md
      - long-runs.md
      - change-the-algorithm.md
  - Method:
      - method.md
      - paper.md
      - performance.md
      - architecture.md
  - Reference:
      - command-line.md
      - results.md
      - Files:
          - case-format.md
          - histories.md
          - messy-files.md
          - smps.md
          - stochoptformat.md
          - cut-files.md
      - API:
          - api.md
          - api-sddp.md
          - api-hydro.md
          - api-studies.md
          - api-plots.md
          - api-formats.md
          - api-sampling.md
          - api-trees.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: blue}
  features: [content.code.copy, navigation.footer, navigation.tabs, toc.follow, toc.integrate]

extra_css: [assets/manual.css]
extra:
  generator: false
  polyfills: [search/from_disk.js]

hooks: [manual/hooks.py]

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - autorefs: {link_titles: false}
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [manual.docstrings]
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            members_order: source
            inherited_members: true
            separate_signature: true
            line_length: 100
            show_attribute_values: false
            show_overloads: false
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_toc_entry: false
            show_source: false
