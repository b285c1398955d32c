site_name: mcsim
site_description: Generation adequacy by sequential Monte Carlo simulation and by convolution
site_dir: build/site
use_directory_urls: false  # so that the pages also open from disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
extra_css: [theme.css]

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - tutorials/first-study.md
      - tutorials/present-day.md
  - How-to:
      - how-to/standard.md
      - how-to/planning.md
      - how-to/long-runs.md
      - how-to/reports.md
      - how-to/ui.md
      - how-to/areas.md
      - how-to/water.md
      - how-to/pras.md
      - how-to/pypsa.md
      - how-to/foresight.md
      - how-to/analytical-studies.md
      - how-to/upgrading.md
  - Reference:
      - reference/glossary.md
      - reference/study-file.md
      - reference/input-files.md
      - reference/commands.md
      - reference/python-api.md
      - reference/results-file.md
  - Methods:
      - methods/simulation.md
      - methods/dispatch.md
      - methods/sampling.md
      - methods/searches.md
      - methods/analytical.md
      - methods/hydro.md
      - methods/validation.md
      - methods/performance.md
  - For maintainers:
      - development.md
