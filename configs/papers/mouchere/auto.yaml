# The auto guard on the problem of Mouchère and Anquetil, with or without known outliers.
# No files are named here: `python -m benchmarks.mouchere --data FOLDER` supplies the UNIPEN tables.
data: {label: symbol, group: writer}
experts:
  RBFN: {estimator: experts.RBFNetwork, output: label}
combiner: majority  # of one, so the network decides
foreign: {rule: auto, accept: 0.9}
