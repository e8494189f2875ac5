# Mouchère and Anquetil: a perceptron with a rejection class, then one threshold.
# No files are named here: `python -m benchmarks.mouchere --data FOLDER` supplies the UNIPEN tables.
data: {label: symbol, group: writer}
experts:
  MLP: {estimator: experts.SigmoidMLP, params: {hidden: 20}, output: label}
combiner: majority  # of one, so the network decides
foreign:
  rule: hybrid
  estimator: {estimator: experts.SigmoidMLP, params: {hidden: 20}}
  function: winner
  accept: 0.9
