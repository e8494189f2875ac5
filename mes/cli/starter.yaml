# Three experts on scikit-learn's handwritten digits. `mes init DIR --from TABLE` starts from your own data.
data:
  loader: sklearn.datasets.load_digits   # or   train: train.csv   and   label: COLUMN
  test_size: 0.3
experts:
  linear:
    estimator: sklearn.linear_model.LogisticRegression
    params: {max_iter: 500}
    steps: [sklearn.preprocessing.StandardScaler]
  forest:
    estimator: sklearn.ensemble.RandomForestClassifier
    params: {n_estimators: 30}
  upper_half:
    estimator: sklearn.neighbors.KNeighborsClassifier
    features: "pixel_[0-3]_*"
    output: label
  # vendor: {column: vendor_answer}      labels that stand in the table
  # resnet: {columns: "resnet_{class}"}  posteriors that stand in the table
combiner: auto
# What a right answer gains, and what a reject and an error cost. Put your own here.
costs: {correct: 1, reject: 3, error: 18}
