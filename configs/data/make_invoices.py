"""Write a table of invented invoices as three invented readers read them, and the list of known vendors.

Each invoice has a scan of some quality. A poor scan makes every reader err in every field, so the fields err
together. `ocr` slips on characters and states a confidence, `layout` takes the wrong value from the page, and
`chat` spells dates and amounts its own way and now and then makes one up.
"""

import argparse
import csv
import datetime
from pathlib import Path

import numpy as np

SYLLABLES = ("al", "bre", "cor", "dun", "el", "fen", "gar", "hol", "ist", "lum", "mar", "nor", "os", "tra")
TRADES = ("Timber", "Supplies", "Foods", "Motors", "Print", "Textiles")
LOOKALIKES = dict(zip("0135689aeilnors", "8786830ocl1man5", strict=True))
VENDORS, KNOWN_VENDORS = 60, 50
DIFFICULTY = {"vendor": 1.0, "date": 0.6, "total": 1.3, "signed": 0.7}


def invent_vendors(rng):
    names = set()
    while len(names) < VENDORS:
        names.add(f"{''.join(rng.choice(SYLLABLES, 3)).title()} {rng.choice(TRADES)}")
    return rng.permutation(sorted(names)).tolist()


def invent_fields(rng, vendors):
    day = datetime.date(2024, 1, 1) + datetime.timedelta(int(rng.integers(700)))
    total, signed = f"{rng.lognormal(5, 1.2):.2f}", "yes" if rng.random() < 0.8 else "no"
    return {"vendor": str(rng.choice(vendors)), "date": day.isoformat(), "total": total, "signed": signed}


def slip(rng, field, text):
    """One character is taken for another that looks like it."""
    if field == "signed":
        return "no" if text == "yes" else "yes"
    place = rng.choice([place for place, letter in enumerate(text) if letter in LOOKALIKES] or [0])
    return text[:place] + LOOKALIKES.get(text[place], "") + text[place + 1 :]


def respelt(field, text):
    if field == "date":
        return datetime.date.fromisoformat(text).strftime("%d %b %Y")
    return f"{float(text):,.2f}" if field == "total" else text


def read(rng, field, truth, other, poorness):
    """The readers' answers to one field. `other` is another value that stands on the page."""
    chance = min(DIFFICULTY[field] * poorness, 0.7)
    misread = slip(rng, field, truth)
    ocr_errs, layout_errs, chat_errs = rng.random(3) < chance
    layout = (misread if rng.random() < 0.3 else other) if layout_errs else truth
    return {
        "ocr": misread if ocr_errs else truth,
        "ocr_conf": round(float(np.clip(rng.normal(0.97 - 0.5 * chance - 0.1 * ocr_errs, 0.06), 0, 1)), 2),
        "layout": "" if rng.random() < chance / 4 else layout,
        "chat": respelt(field, other if chat_errs else truth),
    }


def invoices(rng, vendors, count):
    for number in range(count):
        truth, other = invent_fields(rng, vendors), invent_fields(rng, vendors)
        poorness, row = rng.lognormal(-3.1, 1.1), {"id": f"inv{number:04}"}
        for field in DIFFICULTY:
            answers = {"truth": truth[field], **read(rng, field, truth[field], other[field], poorness)}
            row |= {f"{field}_{name}": answer for name, answer in answers.items()}
        yield row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    vendors = invent_vendors(rng)
    (arguments.folder / "vendors.txt").write_text(
        "".join(f"{name}\n" for name in sorted(vendors[:KNOWN_VENDORS]))
    )
    rows = list(invoices(rng, vendors, arguments.rows))
    with (arguments.folder / "invoices.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    main()
