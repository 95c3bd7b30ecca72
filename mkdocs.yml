site_name: clutter_planner
site_dir: out/site
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/docs_site.py]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options: {warn_missing_types: false}
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            separate_signature: true
            show_source: false
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Planning: [concepts.md, grasping.md, motion.md, closed-loop.md, placement.md, regrasp.md, perception.md, shapes.md]
  - Tightly packed scenes: packed.md
  - Using it: [command.md, view.md, inputs.md, python-api.md, ros.md, distributions.md, moveit-gazebo.md]
  - In a lab: [hardware.md, robot.md, drivers.md, cameras.md, cell.md]
  - Reference: [reference.md, scene-format.md, plan-format.md, simulator.md, assumptions.md, benchmarks.md]
  - Developing: [architecture.md, contributing.md]
