"""Checks, runs, compares and replays one study.

- The public functions are in `check`, `run`, `comparison`, `foresight` and `replay`. `keywords`
  declares the options that they share, and `options` checks them.
- `controls` saves and stops any long work, with `stopping` for signals. `progress` displays it.
- `resuming` decides whether a saved run may go on, and `differences` names what has changed.
- `verdicts` judges a simulated index against its analytical value. `indirect_checks` tests a study
  that has no such value.
- `corrections` lists the fixes that changed figures since older releases. `corrected_studies` and
  `repeating` find whether a saved result is affected, and `missed_causes` warns of one that may
  have missed a rare cause of shortfalls.
"""
