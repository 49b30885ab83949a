site_name: freightloop
site_description: Freight plans that survive delays
use_directory_urls: false # so that the site also works as plain files
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # nothing is fetched from other sites
  features: [navigation.sections, content.code.copy]

hooks: [tools/manual.py]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: false

nav:
  - Start: index.md
  - Planner's guide:
      - tutorial.md
      - files.md
      - containers.md
      - uncertainty.md
      - operation.md
      - server.md
      - selection.md
      - reports.md
      - exports.md
      - campaigns.md
      - gtfs.md
  - Models:
      - kinds/intermodal.md
      - replay.md
      - replanning.md
      - kinds/routing.md
      - kinds/inventory.md
      - kinds/bunker.md
      - kinds/fleet.md
      - kinds/regulation.md
      - kinds/design.md
      - kinds/alliance.md
  - Reference:
      - glossary.md
      - reference/common.md
      - reference/intermodal.md
      - reference/events-and-observations.md
      - reference/routing.md
      - reference/inventory.md
      - reference/bunker.md
      - reference/fleet.md
      - reference/regulation.md
      - reference/design.md
      - reference/alliance.md
      - python.md
      - api.md
      - database.md
      - solvers.md
  - For developers:
      - architecture.md
      - walkthrough.md
      - benchmarks.md
      - credits.md
