# Mouchère and Anquetil: a perceptron with a rejection class.
# No files are named here: `python -m benchmarks.mouchere --data FOLDER` supplies the UNIPEN tables.
data: {label: symbol, group: writer}
experts:
  MLP: {estimator: experts.SigmoidMLP, params: {hidden: 20}, output: label}
combiner: majority  # of one, so the network decides
foreign:
  rule: rejection_class
  estimator: {estimator: experts.SigmoidMLP, params: {hidden: 20}}
cv: 2  # nothing here learns from the folds
