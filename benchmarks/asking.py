"""The time to ask a slow chat service with eight workers, beside one, and to ask again from the cache."""

import tempfile
import time
from pathlib import Path

import mes
from benchmarks.mock_chat import serving

ROWS, LATENCY, WORKERS, TARGET = 160, 0.2, 8, 6


def slowly(prompt, request):
    time.sleep(LATENCY)
    return prompt[0]


def rows(start, count):
    return {"text": [f"{'ab'[row % 2]} {row}" for row in range(start, start + count)]}


def seconds(url, workers, cache):
    """To decide new rows, and to decide them once more."""
    expert = {"chat": {"url": url, "model": "mock", "prompt": "{text}"}, "workers": workers, "cache": cache}
    model = mes.Ensemble({"judge": expert}).fit(rows(ROWS, 8), list("ab") * 4)
    times = []
    for _ in range(2):
        start = time.perf_counter()
        model.decide(rows(0, ROWS))
        times.append(time.perf_counter() - start)
    return times


def main():
    with serving(slowly) as server, tempfile.TemporaryDirectory() as folder:
        alone, _ = seconds(server.url, 1, Path(folder, "one.db"))
        together, again = seconds(server.url, WORKERS, Path(folder, "many.db"))
    print(f"| One worker | {WORKERS} workers | Ratio | Again, from the cache |\n|---|---|---|---|")
    verdict = "  MISSED" if alone < TARGET * together else ""
    print(f"| {alone:.1f} s | {together:.1f} s | {alone / together:.1f}× | {1000 * again:.0f} ms |{verdict}")


if __name__ == "__main__":
    main()
