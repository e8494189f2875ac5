# A simulated crowd, one vote a row. Dawid-Skene needs no true labels: without gold.csv and `label`,
# `mes fit` and `mes predict` work just the same.
data:
  train:
    - {path: data/votes.csv, long: {expert: worker, label: label}}
    - data/gold.csv
  id: task
  label: label
  test_size: 0.5
experts:
  crowd: {column: "worker_*"}
combiner: dawid_skene
costs: {correct: 1, reject: 3, error: 18}
