# A short list for a person to choose from, which holds the true class 99% of the time.
data: {train: data/answers.csv, label: digit, id: id, test_size: 0.3}
experts:
  vendor: {column: vendor}
  ocr: {column: ocr, confidence: ocr_confidence}
combiner: weighted_bayes
candidates: {rule: conformal, coverage: 0.99}   # or {rule: ha, mean_classes: 1.5}
