"""The papers' recognisers and descriptors, as scikit-learn estimators and transformers."""

from experts.features import BitmapFeatures
from experts.grid import BM, HA
from experts.lvq import LVQ
from experts.mlp import SigmoidMLP
from experts.rbf import RBFNetwork
from experts.svm_tree import SVMCascade, SVMTree

__all__ = ["BM", "HA", "LVQ", "BitmapFeatures", "RBFNetwork", "SVMCascade", "SVMTree", "SigmoidMLP"]
