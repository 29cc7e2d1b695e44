# Build with `python .ci/check.py docs`, which first arranges the source as it is installed.
site_name: scm-lab
site_dir: build/site
use_directory_urls: false  # so that the site opens from a folder, on a PC without a network
exclude_docs: "*.py"

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from a network

markdown_extensions:
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/arranged]
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            filters: ["!^_"]
