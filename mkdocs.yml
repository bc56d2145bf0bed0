site_name: jaxcoal
site_description: Population size through time from trees, tree sequences, haplotypes and genomes
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: "*.py*"
watch: [README.md, jaxcoal]

validation:
  links:
    absolute_links: warn
    anchors: warn
    unrecognized_links: warn

theme:
  name: material
  font: false  # so that the pages fetch nothing
  features: [content.code.copy, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # One entry may describe several arguments, or an option passed by keyword.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            extensions: [unpack_typeddict]
            filters: ["!^_"]
            inherited_members: [converged, units]
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
