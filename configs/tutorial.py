"""Stands in for the outside world in docs/tutorial.md. It writes to the current folder.

tables         history.csv: 1,000 labelled samples. week.csv: 797 new ones, on which the vendor has got worse.
callers URL    sends each sample of week.csv to the service.
people FILE    labels.csv: the truth of the samples that these decisions, or this log, send to a person.
"""

import csv
import http.client
import json
import random
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

STARTING_SECONDS = 30


def read(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def write(path, rows, columns):
    with Path(path).open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def tables(samples):
    chance = random.Random(0)
    chance.shuffle(samples)
    history, week = samples[:1000], samples[1000:]
    for row in week:
        if chance.random() < 0.8:
            row["vendor"] = chance.choice("17")
    write("history.csv", history, list(samples[0]))
    write("week.csv", week, [column for column in samples[0] if column != "digit"])


def callers(url):
    service = connected(urlsplit(url))
    for sample in read("week.csv"):
        service.request("POST", "/decide", json.dumps({"samples": [sample]}))
        if "decisions" not in (reply := json.load(service.getresponse())):
            sys.exit(reply["detail"])


def connected(address):
    for _ in range(STARTING_SECONDS):
        service = http.client.HTTPConnection(address.hostname, address.port)
        try:
            service.connect()
            return service
        except ConnectionRefusedError:
            time.sleep(1)
    sys.exit(f"Nothing answers at {address.netloc}.")


def people(samples, path):
    if path.endswith(".jsonl"):
        lines = map(json.loads, Path(path).read_text().splitlines())
        sent = {line["id"] for line in lines if line["decision"]["rejected"] or line["decision"]["audit"]}
    else:
        sent = {row["id"] for row in read(path) if "true" in (row["rejected"], row["audit"])}
    write("labels.csv", [row for row in samples if row["id"] in sent], ["id", "digit"])


if __name__ == "__main__":
    samples = read(Path(__file__).parent / "data" / "answers.csv")
    match sys.argv[1:]:
        case ["tables"]:
            tables(samples)
        case ["callers", url]:
            callers(url)
        case ["people", path]:
            people(samples, path)
        case _:
            sys.exit(__doc__)
