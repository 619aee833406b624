site_name: dosebench
use_directory_urls: false  # so that the pages also open from a disk
hooks: [benchmarks/pages/front_page.py]
theme: {name: readthedocs, highlightjs: false}  # which would be loaded from the internet
extra_css: [site.css]
markdown_extensions:
  - toc: {permalink: true}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Guides: [guides/compare.md, guides/add-a-method.md, guides/guard-a-ci.md, guides/your-data.md]
  - Results:
      - Which method to use: field.md
      - The paper, reproduced: paper.md
      - copies.md
      - Reliability: reliability.md
      - speed.md
  - Reference:
      - glossary.md
      - running.md
      - suites.md
      - methods.md
      - datasets.md
      - estimate.md
      - tables.md
      - files.md
      - own-benchmarks.md
      - gate.md
      - plugins.md
      - training.md
      - Python API: api.md
      - store.md
      - clusters.md
      - architecture.md
      - changelog.md
