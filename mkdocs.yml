# Zensical, the theme's successor, cannot build this as of 0.1.6. It ignores `hooks`, so the home page,
# tutorial, API reference, formulas and result tables are lost. And `--strict` passes a page that is
# missing from `nav`, or an entry of `nav` that has no page.
site_name: dualconn
site_description: A benchmark for learning-based radio resource allocation, with a certified optimum
site_dir: build/site
use_directory_urls: false # so that the pages also open from files
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /source/
watch: [README.md, examples]
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]

theme:
  name: material
  font: false # the default fonts come from the network
  palette: { primary: blue grey, accent: blue }
  icon: { logo: material/access-point }
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - admonition
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # Docstrings describe several parameters in one entry, and the keywords under `**options`.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            extensions: [docs/site/docstrings.py]
            filters: public
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - The problem: problem.md
  - Tutorial: tutorial.md
  - How to:
      - Train with your own library: how-to/own-library.md
      - Train offline with d3rlpy: how-to/offline-rl.md
      - Measure your own agent: how-to/own-agent.md
      - Use your own channels: how-to/own-channels.md
      - Add a problem of your own: how-to/own-problem.md
      - Get results for a paper: how-to/paper-results.md
      - Add an algorithm: how-to/add-algorithm.md
  - Environments:
      - Which id to pick: environments/README.md
      - Observations, actions, reward: environments/interface.md
      - Assisted actions: environments/assisted.md
      - Spaces, keywords and mixtures: environments/tables.md
      - The paper's cell: environments/paper-cell.md
      - Standard channels: environments/standard-channels.md
      - Mixed cells and shifts: environments/mixed.md
      - Replayed channels: environments/replay.md
      - Overload: environments/overload.md
      - Battery energy: environments/energy.md
      - Moving users: environments/mobile.md
      - Data plans: environments/plans.md
      - Several access points: environments/several-aps.md
      - Campus: environments/campus.md
      - One agent per user: environments/multiagent.md
      - Batches and RL libraries: environments/libraries.md
  - Learning:
      - Training: training.md
      - Networks: networks.md
      - Evaluation: evaluation.md
      - Baselines: baselines.md
      - Datasets: datasets.md
  - The solver:
      - From Python: oracle.md
      - From the command line: solve.md
      - Reading files: files.md
      - How it proves its answers: method.md
  - Results:
      - Leaderboard: leaderboard.md
      - Every result: results/README.md
      - Benchmarks: benchmarks.md
      - The paper: paper.md
      - The paper's results, regenerated: reproduction/report.md
  - API reference:
      - Overview: api/README.md
      - oracle: api/oracle.md
      - dualconn_env: api/dualconn_env.md
      - agents: api/agents.md
      - dualconn_paper: api/dualconn_paper.md
  - Changelog: changelog.md
  - Development: development.md
