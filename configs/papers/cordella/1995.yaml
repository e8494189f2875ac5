# Cordella et al. (1995): one perceptron on circular arcs, and the WR and WD rules on its raw outputs.
# No data is named here: `python -m benchmarks.cordella --data FOLDER` supplies the MNIST bitmaps.
experts:
  MLP-MA:
    steps:
      - experts.MA
      - {estimator: sklearn.decomposition.PCA, params: {whiten: true}}
    estimator: experts.SigmoidMLP
    output: scores
reject: {rule: wd, values: raw}
costs: {correct: 1, reject: 3, error: 18}
