# No costs, but a requirement: at most 2% of the accepted samples may be wrong.
data: {train: data/answers.csv, label: digit, id: id, test_size: 0.3}
experts:
  vendor: {column: vendor}
  ocr: {column: ocr, confidence: ocr_confidence}
  net: {columns: "net_{class}"}
combiner: weighted_bayes
reject: {rule: guarantee, max_error: 0.02, confidence: 0.95}
