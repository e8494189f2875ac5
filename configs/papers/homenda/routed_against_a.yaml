# Beyond Homenda et al.: each class's SVM learns from the natives and the rotated digits that reach it.
# No data is named here: `python -m benchmarks.homenda --data FOLDER` supplies the MNIST bitmaps.
experts:
  tree:
    steps: [experts.BitmapFeatures, sklearn.preprocessing.StandardScaler]
    estimator: experts.SVMTree
    output: label
combiner: majority  # of one, so the tree decides
foreign: {rule: local, routed: true, against: rotated, steps: [experts.BitmapFeatures]}
