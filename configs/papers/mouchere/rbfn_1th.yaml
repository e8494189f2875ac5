# Mouchère and Anquetil: one threshold on the RBF network's best score.
# No files are named here: `python -m benchmarks.mouchere --data FOLDER` supplies the UNIPEN tables.
data: {label: symbol, group: writer}
experts:
  RBFN: {estimator: experts.RBFNetwork, output: label}
combiner: majority  # of one, so the network decides
foreign:
  rule: threshold
  estimator: experts.RBFNetwork
  accept: 0.9
