site_name: erasureframes
site_description: Recover signals from lost frame coefficients
strict: true
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/hooks.py]
extra_css: [style.css]
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            heading_level: 3
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true, toc_depth: 3 }
nav:
  - Home: index.md
  - Tutorials: [tutorial.md, torch.md, gallery.md]
  - Guides: [repair.md, frames.md, regions.md, links.md, choosing.md, ltfat.md, limits.md]
  - Mathematics: [mathematics.md, design.md, table1.md]
  - Reference: [glossary.md, cli.md, api.md, reference.md, formats.md, benchmarks.md, architecture.md]
