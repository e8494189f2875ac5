"""Open answers: the time and memory of `auto`, or with --data its cost beside the best expert and the vote.

The --data folder holds math.csv.gz, crux.csv.gz, nq.csv.gz and speech.csv.gz: `id`, `truth`, and a column for
each expert. Where several answers are right, `truth_aliases` lists them in JSON.
"""

import argparse
import json
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mes
from benchmarks.speed import working_memory
from mes.open_answers.matching import MAX_LENGTH, Matcher

COSTS = mes.Costs(correct=1, reject=3, error=18)
ERROR, REJECT = 19, 4  # what each loses against a right answer
ACCURACIES = (0.9, 0.85, 0.8, 0.75, 0.7)
MATCHES = {"math": "number", "crux": "exact", "nq": "text", "speech": "text", "receipts": "exact"}
RECEIPTS = Path(__file__).parents[1] / "configs/data/receipts.csv"
SPLITS = 5


def readings(rows, words, seed=0):
    """Five readers of codes that hardly repeat. An error changes one digit."""
    rng = np.random.default_rng(seed)
    true = rng.integers(0, 10, (rows, 7 * words - 1), np.uint8)

    def spelt(digits):
        characters = digits + np.uint8(ord("0"))
        characters[:, 6::7] = ord(" ")
        return characters.view(f"S{digits.shape[1]}")[:, 0].astype(str).astype(object)

    outputs = {}
    for expert, accuracy in enumerate(ACCURACIES):
        read, wrong = true.copy(), np.flatnonzero(rng.random(rows) > accuracy)
        place = 7 * rng.integers(0, words, len(wrong)) + rng.integers(0, 6, len(wrong))
        read[wrong, place] = (read[wrong, place] + rng.integers(1, 10, len(wrong))) % 10
        outputs[f"reader{expert}"] = spelt(read)
    return outputs, spelt(true)


def amounts(rows, seed=0):
    """Five readers of amounts, each with its own way of writing them."""
    outputs, true = readings(rows, 1, seed)
    swapped = str.maketrans(",.", ".,")
    forms = (
        "${:,.2f}".format,
        "{:.2f}".format,
        lambda value: f"{value:,.2f} €".translate(swapped),
        "RM{:.2f}".format,
        "{:,.2f} USD".format,
    )

    def printed(codes, form):
        return np.array([form(int(cents) / 100) for cents in codes], object)

    written = {name: printed(own, form) for (name, own), form in zip(outputs.items(), forms, strict=True)}
    return written, printed(true, forms[1])


def seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def auto(**options):
    return mes.Engine(classes="open", combiner="auto", costs=COSTS, n_jobs=1, **options)


def speed(most, match):
    print("| Answers | Rows | Processor time | Working memory |\n|---|---|---|---|")
    tables = {
        "one word": (partial(readings, words=1), match),
        "two words": (partial(readings, words=2), match),
        "amounts in five forms": (amounts, "number"),
    }
    for name, (table, own_match) in tables.items():
        engine = auto(match=own_match).fit(*table(5000, seed=1))
        for rows in (most // 10, most):
            outputs = table(rows)[0]
            taken, memory = seconds(engine.decide, outputs), working_memory(engine, outputs)
            verdict = "  MISSED" if taken > 60e-6 * rows else ""
            print(f"| {name} | {rows:,} | {taken:.1f} s | {memory:.0f} MB |{verdict}", flush=True)


def long_answers():
    """Fitting on 50 rows of 16 different answers at the length limit, against the same with short ones."""
    rng, taken = np.random.default_rng(0), []
    for length in (20, MAX_LENGTH):
        letters = rng.choice(list("abcdefgh  "), (16, 50, length))
        outputs = {f"reader{at}": list(map("".join, own)) for at, own in enumerate(letters)}
        taken.append(seconds(auto(match="text").fit, outputs, outputs["reader0"]))
    short, long = taken
    verdict = "  MISSED" if long > 10 * short else ""
    print(f"\nFitting on long answers: {long:.1f} s, {long / short:.1f} times that on short ones.{verdict}")


def long_list(entries=100_000, rows=10_000):
    """Deciding with a list of all the true answers, against deciding without."""
    outputs, true = readings(entries, 2)
    fitting, new = ({name: own[part] for name, own in outputs.items()} for part in np.s_[:2000, -rows:])
    plain, listed = (
        seconds(auto(match="text", known=known).fit(fitting, true[:2000]).decide, new)
        for known in (None, true)
    )
    print(
        f"Deciding {rows:,} rows with {entries:,} known answers: {listed:.1f} s, and {plain:.1f} s without."
    )


def outcome(right, rejected):
    """Excess cost, and accuracy without rejecting."""
    return np.where(rejected, REJECT, ERROR * ~right).mean(), right.mean()


def thresholded(right, scores, known, new):
    """The outcome on the new rows of rejecting below the score that is cheapest on the known ones."""
    levels = [*np.unique(scores[known]), np.inf]
    level = min(levels, key=lambda level: outcome(right[known], scores[known] < level)[0])
    return outcome(right[new], scores[new] < level)


def vote(columns):
    """Each row's commonest answer, and its votes. Of equal answers the earlier column's wins."""
    tallies = (Counter(filter(None, row)) or Counter({"": 0}) for row in zip(*columns, strict=True))
    winners, votes = zip(*(tally.most_common(1)[0] for tally in tallies), strict=True)
    return winners, np.array(votes)


def contest(table, match):
    """The outcomes of the best expert, the vote and `auto`, as means over random halves."""
    key = Matcher.of(match).key
    experts = [c for c in table if c not in ("id", "truth", "truth_aliases") and not c.endswith("_conf")]
    keys = {name: [key(text.strip()) for text in table[name]] for name in experts}
    sure = {
        name: pd.to_numeric(table[f"{name}_conf"]).to_numpy() for name in experts if f"{name}_conf" in table
    }
    aliases = map(json.loads, table.truth_aliases) if "truth_aliases" in table else zip(table.truth)
    truths = [{key(text.strip()): text for text in row} for row in aliases]
    # An engine learns from one truth a row: of several, the one that most experts gave.
    given = zip(*keys.values(), strict=True)
    y = np.array([own[max(own, key=row.count)] for own, row in zip(truths, given, strict=True)], object)

    def right(answers):
        return np.array([answer in own for answer, own in zip(answers, truths, strict=True)])

    def outputs(rows):
        texts = {name: table[name].to_numpy(object)[rows] for name in experts}
        return {name: (own, sure[name][rows]) if name in sure else own for name, own in texts.items()}

    hits, results = {name: right(own) for name, own in keys.items()}, []
    for seed in range(SPLITS):
        known, new = np.array_split(np.random.default_rng(100 + seed).permutation(len(y)), 2)
        ranked = sorted(experts, key=lambda name: -hits[name][known].mean())
        winners, votes = vote(keys[name] for name in ranked)
        engine = mes.Engine(classes="open", match=match, combiner="auto", costs=COSTS, n_jobs=1)
        decision = engine.fit(outputs(known), y[known]).decide(outputs(slice(None)))
        confidence = np.nan_to_num(sure.get(ranked[0], np.zeros(len(y))))
        results.append(
            [
                thresholded(hits[ranked[0]], confidence, known, new),
                thresholded(right(winners), votes, known, new),
                outcome(right(map(key, decision.label))[new], decision.rejected[new]),
            ]
        )
    return len(experts), np.mean(results, axis=0)


def quality(folder):
    print("| Set | Rows × experts | `match` | Best expert | Vote | `auto` |\n|---|---|---|---|---|---|")
    for name, match in MATCHES.items():
        path = RECEIPTS if name == "receipts" else folder / f"{name}.csv.gz"
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        experts, outcomes = contest(table, match)
        cells = " | ".join(f"{cost:.2f} ({accuracy:.1%})" for cost, accuracy in outcomes)
        print(f"| {name} | {len(table):,} × {experts} | {match} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the public sets")
    parser.add_argument("--rows", type=int, default=1_000_000, help="the rows of the larger timed table")
    parser.add_argument("--match", default="exact", help="the match of the timed codes")
    options = parser.parse_args()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if options.data:
            quality(options.data)
        else:
            speed(options.rows, options.match)
            long_answers()
            long_list()


if __name__ == "__main__":
    main()
