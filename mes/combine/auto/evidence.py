"""The main member of `auto`: a weighted Bayesian rule over several readings of each expert's output.

    support(k) = bias(k) + Σ experts Σ readings  weight(expert, reading) · reading(expert's output, k)

All classes share the weights, so few rows suffice. Each reading has a weight common to the panel, and the
experts depart from it as far as the rows give reason to.
"""

import dataclasses
from typing import NamedTuple, TypedDict

import numpy as np

from mes.arrays import Floats
from mes.combine.auto.counts import Counts
from mes.combine.auto.evidence_terms import FittingRows, PanelTerms, PosteriorTerms, VoteTerms
from mes.combine.utils.answer_tables import AnswerTables, HitTables
from mes.combine.utils.logit import LogitFeatures, fit_logit
from mes.combine.utils.subsampling import subsample_rows
from mes.outputs import Labelled


class Evidence(TypedDict):
    bias: Floats
    """(K,)"""
    votes: AnswerTables | HitTables
    tally: Floats
    """The weights of log(votes for a class + ½) and log(votes against it + ½)."""
    exponents: Floats
    """(3, P) the weights of the readings."""
    centres: Floats
    """(P, K) what the readings add up to where they say nothing."""
    presence: Floats
    """(2, M, K) the evidence of silence, and of an answer."""


class EvidenceFit(NamedTuple):
    state: Evidence
    weights: Floats
    """Where a fit on much the same rows may start."""
    rows: Labelled
    """The rows that the weights were fitted on."""
    support: Floats
    """Of those rows, each left out of the counts."""


def fit_evidence(data: Labelled, counts: Counts, start: Floats | None) -> EvidenceFit:
    """Fit the weights of the evidence, as one conditional logit with a normal prior on each weight.

    The support of class k is the sum of three groups of terms, in which every w is a weight:

        panel       w · log prior(k) + w(k) + w · log(votes for k + ½) + w · log(votes against k + ½)
                    + w · presence(k)
        votes       Σ experts m Σ models i    (w(i) + w(m, i)) · model i(m's vote, k)
        posteriors  Σ experts m Σ readings r  (w · expected(m, r) + w(r) + w(m, r)) · reading r(m's output, k)

    The models are those of `confusion.py`, and the readings those of `transforms.py`. A row is left out of
    the counts that score it, or else an expert with a short record would seem never to err.

    Parameters
    ----------
    data
        The labelled rows.
    counts
        What was counted in them.
    start
        The weights of a fit on much the same rows, which save rounds of the search.
    """
    classes = len(data.classes)
    panel = PanelTerms(data, counts)
    votes = VoteTerms(data, counts)
    posteriors = PosteriorTerms(data, counts)
    n_features = panel.count + votes.count + posteriors.count

    kept, weight = subsample_rows(data, n_features * classes)
    rows = FittingRows.of(data, kept)
    features = LogitFeatures(classes, len(kept), n_features, counts.offset)
    for terms in (panel, votes, posteriors):
        terms.add_to(features, rows)
    weights = fit_logit(features, rows.data.y, weight, start)

    exponents = posteriors.exponents(weights)
    state = Evidence(
        bias=panel.bias(weights),
        votes=votes.tables(weights),
        tally=panel.tally(weights),
        exponents=exponents,
        centres=np.einsum("rp,rpk->pk", exponents, counts.usual),
        presence=panel.presence(weights),
    )
    support = features.support(weights) + counts.offset
    return EvidenceFit(state, weights, dataclasses.replace(rows.data, weight=weight), support)
