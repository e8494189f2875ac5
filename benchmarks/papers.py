"""What the papers' experiments share: their arguments, specs, MNIST, and the form of tables and figures."""

import argparse
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

import mes
from mes.arrays import Floats, Ints
from mes.tables import Source, read

SPECS = Path(__file__).parent.parent / "configs" / "papers"
_LEARNING_SHARE = 0.6999


class Digits(NamedTuple):
    bitmaps: Floats
    labels: Ints


def mnist(data: Path) -> tuple[Digits, Digits]:
    """MNIST's 10,000 test digits, as the first 6,999 to learn and the last 3,001 to test."""
    names = "t10k-images-idx3-ubyte.gz", "t10k-labels-idx1-ubyte.gz"
    table = read([Source(path=str(data / "mnist" / name)) for name in names])
    bitmaps, labels = table.numbers(table.match("px*")), table.numbers(["label"])[:, 0].astype(int)
    cut = round(_LEARNING_SHARE * len(labels))
    return Digits(bitmaps[:cut], labels[:cut]), Digits(bitmaps[cut:], labels[cut:])


class Bench(NamedTuple):
    """One run's settings."""

    data: Path
    out: Path
    jobs: int

    def ensemble(self, spec: str) -> mes.Ensemble:
        return mes.Ensemble.from_yaml(SPECS / f"{spec}.yaml", n_jobs=self.jobs)

    def save(self, figure: Figure, name: str) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.out / f"{name}.png", dpi=80)
        print(f"Wrote {self.out / name}.png\n", flush=True)


def run(experiment: Callable[[Bench], None], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="laid out as docs/papers.md says")
    parser.add_argument("--out", type=Path, default=Path("out"), help="where figures go (default: out)")
    parser.add_argument("--jobs", type=int, default=1, help="processes that train experts (default: 1)")
    bench, start = Bench(**vars(parser.parse_args())), time.perf_counter()
    try:
        experiment(bench)
    except mes.MesError as error:
        parser.exit(2, f"{error}\n")
    print(f"{time.perf_counter() - start:.0f} s, and {time.process_time():.0f} s of CPU in the main process.")


def beside(ours: float | None, paper: float | None = None, digits: int = 2) -> str:
    """Our figure, with the paper's in brackets where it gives one."""
    text = "–" if ours is None else f"{ours:.{digits}f}"
    return text if paper is None else f"{text} ({paper:.{digits}f})"


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table."""
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    print(f"### {title}\n", lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n", flush=True)
