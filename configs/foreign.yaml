# A guard that learns from overlapped digits, and is scored on a kind that it has not seen: rotated ones.
data:
  loader: sklearn.datasets.load_digits
  test_size: 0.3
  foreign: data/overlapped.csv
  foreign_test: data/rotated.csv
experts:
  svm: {estimator: sklearn.svm.SVC}
  neighbours: {estimator: sklearn.neighbors.KNeighborsClassifier}
combiner: weighted_bayes
costs: {correct: 1, reject: 3, error: 18}
foreign: {rule: auto, accept: 0.95}
