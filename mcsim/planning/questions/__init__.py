"""The planning questions that a search answers, with one public function in each module.

- `calibration` has `calibrate`, and `carrying_capability` has `peak_capability`.
- `capacity_credit` has `elcc`, and `accreditation` has `accredit`.
- `difference` has `diff`, and `expansion` has `plan`.

Each checks its arguments, and makes a `Job`, a `RiskMethod` and a `Family` of variants. Its inner
function `attempt` then searches and builds the result, as often as the precision needs.
`carrying_capability` is the shortest, and the one to read first.
"""
