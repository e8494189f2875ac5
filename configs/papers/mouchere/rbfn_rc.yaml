# Mouchère and Anquetil: an RBF network with a rejection class.
# No files are named here: `python -m benchmarks.mouchere --data FOLDER` supplies the UNIPEN tables.
data: {label: symbol, group: writer}
experts:
  RBFN: {estimator: experts.RBFNetwork, output: label}
combiner: majority  # of one, so the network decides
foreign:
  rule: rejection_class
  estimator: experts.RBFNetwork
cv: 2  # nothing here learns from the folds
