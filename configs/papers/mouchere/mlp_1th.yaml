# Mouchère and Anquetil: one threshold on the perceptron's best score.
# No files are named here: `python -m benchmarks.mouchere --data FOLDER` supplies the UNIPEN tables.
data: {label: symbol, group: writer}
experts:
  MLP: {estimator: experts.SigmoidMLP, params: {hidden: 20}, output: label}
combiner: majority  # of one, so the network decides
foreign:
  rule: threshold
  estimator: {estimator: experts.SigmoidMLP, params: {hidden: 20}}
  accept: 0.9
