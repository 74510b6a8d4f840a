site_name: fastroll
use_directory_urls: false  # so that the pages open from a folder; only the search needs a server
theme:
  variant: classic
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [wide.css]
exclude_docs: |
  *.py
  __pycache__/
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., kernels]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Start here: index.md
  - install.md
  - Tutorials:
      - tutorials/phone-gm.md
      - tutorials/decay-campaign.md
      - tutorials/how-long-to-record.md
      - tutorials/fleet-report.md
  - At sea: [roll.md, voyage.md, archive.md, store.md, waves.md]
  - Tank and design: [decay.md, campaigns.md, spectra.md, seakeeping.md, studies.md]
  - Your data: [flags.md, screen.md, formats.md, phones.md, instruments.md]
  - From Python: [notebook.md, coming-from.md, embedding.md]
  - Look up: [reference.md, glossary.md, papers.md, performance.md, architecture.md]
  - API: [api/fastroll.md, api/fastroll.seas.md, api/fastroll.study.md, api/fastroll.kernels.md]
