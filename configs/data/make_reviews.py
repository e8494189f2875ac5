"""Write reviews.csv: made-up product reviews, put together from phrases whose verdict is known."""

import csv
import itertools
import random
from pathlib import Path

THINGS = ["kettle", "lamp", "backpack", "keyboard", "tent", "blender", "radio", "drill", "printer", "bicycle"]
OPENINGS = ["", "Bought in March. "]
VERDICTS = {
    "positive": [
        "This {} is a delight to use.",
        "An excellent {}, and I use it every day.",
        "I love this {}.",
        "The {} works beautifully.",
        "A sturdy {} at a fair price.",
        "I am very happy with this {}.",
        "The {} does what it should.",
        "I have no complaints about the {}.",
        "A great {}, and I would buy it again.",
    ],
    "negative": [
        "This {} is flimsy and badly made.",
        "A terrible {}, and a waste of money.",
        "I regret buying this {}.",
        "The {} is noisy and hard to use.",
        "The {} stopped working after a week.",
        "This {} was a disappointment.",
        "The best part of this {} was the refund.",
        "I would not buy this {} again.",
        "I sent the {} back.",
    ],
}


def main():
    reviews = [
        (opening + phrase.format(thing), verdict)
        for verdict, phrases in VERDICTS.items()
        for opening, phrase, thing in itertools.product(OPENINGS, phrases, THINGS)
    ]
    random.Random(0).shuffle(reviews)
    rows = [("id", "text", "verdict"), *((number, *review) for number, review in enumerate(reviews, 1))]
    with Path(__file__).with_name("reviews.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
