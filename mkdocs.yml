site_name: pyscf_sphere
site_description: A PySCF plugin for electrons on a ring, a sphere, a glome or any D-sphere
site_dir: build/site
use_directory_urls: false  # so that the site can be read from disk

theme:
  name: readthedocs
  highlightjs: false  # Pygments colours the code, so the site needs no network
  navigation_depth: 3

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The system:
      - The molecule: molecule.md
      - Bases: bases.md
      - Interactions: interactions.md
      - Potentials and Kohn-Sham: potentials.md
      - Wigner molecules: wigner.md
  - Methods:
      - PySCF's methods: methods.md
      - Hartree-Fock: hartree_fock.md
      - Large systems: large_systems.md
      - Correlation: correlation.md
      - Linear response: response.md
      - Exact levels: levels.md
      - Haldane's sphere: haldane.md
      - Monte Carlo: monte_carlo.md
      - Monte Carlo for a named state: states.md
  - Results:
      - Observables and pictures: observables.md
      - Monte Carlo estimators: estimators.md
      - Storage: storage.md
      - Sweeps: sweeps.md
  - Reference:
      - API: api.md
      - Conventions: conventions.md
      - Theory: theory.md
      - The code of the theory: code.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Limits: limits.md
      - Architecture: architecture.md
