"""The sequential Monte Carlo simulator.

- `simulator` turns a study into `arrays`, from which the compiled `kernels` simulate years.
- `sampling`, `proposal` and `units_alone` draw years with weights, and look for rare causes.
- `runner` takes one run to its end. It gets batches of years from `parallel`, adds them to the
  `running_totals`, and asks `estimates` and `convergence` whether to stop.
- `result`, `breakdown`, `tail_risk`, `worst_events` and `doubts` make the run's result.
- `history` replays one year, and `foresight` finds its best possible dispatch.
"""
