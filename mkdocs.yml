site_name: geosample
site_description: Exact, fast random points in meshes, polygons and formulas
strict: true
use_directory_urls: false  # so that the built site also opens from the disk
hooks: [docs/hooks.py]
exclude_docs: "*.py"
not_in_nav: demos/*
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    primary: blue grey

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            filters:
              - "!^_"
              # The protocol of regions, and other members that are not for users.
              - "!^(contains_columns|classify|sheets|closed_form|halfspaces|nearest|lathe)$"
              - "!^(boundary_area|parts_at|fields|shell|level|surface|own_grid|box_of_pixels)$"
              - "!^(part_count|of_log|fits_a_float|carrying)$"

nav:
  - Home: index.md
  - getting-started.md
  - How to:
      - how-to/models.md
      - how-to/scatter.md
      - how-to/beds.md
      - how-to/grains.md
      - how-to/films.md
      - how-to/pyvista.md
      - how-to/maps.md
      - how-to/distributions.md
      - Move over from other tools: moving-over.md
  - About:
      - gallery.md
      - how-it-works.md
      - performance.md
  - Reference:
      - regions.md
      - sampling.md
      - boundaries.md
      - data.md
      - patterns.md
      - instances.md
      - particles.md
      - grains.md
      - films.md
      - dimension.md
      - meshes-and-maps.md
      - distributions.md
      - blender.md
      - files.md
      - command-line.md
  - API:
      - api/functions.md
      - api/regions.md
      - api/inputs.md
      - api/results.md
      - api/stats.md
      - api/errors.md
