"""The papers' recognisers and descriptors, as scikit-learn estimators and transformers."""

from experts.arg_neighbor import ARGNeighbor
from experts.features import BitmapFeatures
from experts.grid import BM, HA
from experts.lvq import LVQ
from experts.mlp import SigmoidMLP
from experts.rbf import RBFNetwork
from experts.structural import ARG, MA
from experts.svm_tree import SVMCascade, SVMTree

__all__ = [
    "ARG",
    "BM",
    "HA",
    "LVQ",
    "MA",
    "ARGNeighbor",
    "BitmapFeatures",
    "RBFNetwork",
    "SVMCascade",
    "SVMTree",
    "SigmoidMLP",
]
