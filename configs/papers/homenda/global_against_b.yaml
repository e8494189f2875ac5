# Homenda et al.: the SVM tree, with one SVM for all classes against overlapped digits (set B).
# No data is named here: `python -m benchmarks.homenda --data FOLDER` supplies the MNIST bitmaps.
experts:
  tree:
    steps: [experts.BitmapFeatures, sklearn.preprocessing.StandardScaler]
    estimator: experts.SVMTree
    output: label
combiner: majority  # of one, so the tree decides
foreign: {rule: global, against: overlapped, steps: [experts.BitmapFeatures]}
cv: 2  # nothing here learns from the folds
