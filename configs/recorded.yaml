# Answers that are already in a table: labels, labels with a confidence, and posteriors.
data: {train: data/answers.csv, label: digit, id: id, test_size: 0.4}
experts:
  vendor: {column: vendor}
  ocr: {column: ocr, confidence: ocr_confidence}
  net: {columns: "net_{class}"}
combiner: auto
costs: {correct: 1, reject: 3, error: 18}
