"""How years are drawn, and how the risk that they miss is found.

- `choice` picks the method for `sampling = "auto"`, and `saved_plan` keeps it in a result.
- `causes` lists the rare things that can happen, from their probabilities alone.
- `rough_supply`, `region_model`, `region_outage` and `regions` make a rough model of the risk.
- `tuning` makes a proposal from those two, and fits it to a pilot. `allocation` ends that fit, by
  sharing the years between the weather years and load levels.
- `survey` simulates that pilot, and `blind_spots` tells from it what a run has not yet seen.
"""
