# Cordella et al. (1998): five experts' labels, combined by eq. 4, and the reject threshold of eq. 9.
# No data is named here: `python -m benchmarks.cordella --data FOLDER` supplies the MNIST bitmaps.
experts:
  MLP-HA: {steps: [experts.HA], estimator: experts.SigmoidMLP, output: label}
  MLP-BM: {steps: [experts.BM], estimator: experts.SigmoidMLP, output: label}
  MLP-MA:
    steps:
      - experts.MA
      - {estimator: sklearn.decomposition.PCA, params: {whiten: true}}
    estimator: experts.SigmoidMLP
    output: label
  LVQ-BM: {steps: [experts.BM], estimator: experts.LVQ, output: label}
  NN-ARG: {steps: [experts.ARG], estimator: experts.ARGNeighbor, output: label}
combiner: {rule: bayes, priors: uniform}
reliability: max
costs: {correct: 1, reject: 3, error: 18}
