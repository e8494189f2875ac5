"""Images come as bytes. They go to files whose names the service makes, so a request never names a file."""

import base64
import hashlib
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from http import HTTPStatus
from pathlib import Path

from mes.adapters.pixels import glance
from mes.serving.body import Sample
from mes.serving.limits import MOST_PIXELS, Refusal, bad_input

_DATA_URI = re.compile(r"data:[^,]{0,100};base64,")
_NAME_DIGITS = 32
_REMEDY = "Send the image file's bytes in base64. The service opens no path or address."


def take_images(samples: Sequence[Sample], columns: Sequence[str]) -> dict[str, bytes]:
    """Put a file's name in place of each image, and return the images by those names."""
    images = {}
    for place, sample in enumerate(samples):
        for column in columns:
            if sample.get(column) not in (None, ""):
                data, suffix = _image(sample[column], place, column)
                sample[column] = name = hashlib.sha256(data).hexdigest()[:_NAME_DIGITS] + suffix
                images[name] = data
    return images


def _image(cell: object, place: int, column: str) -> tuple[bytes, str]:
    try:
        text = "".join(_DATA_URI.sub("", str(cell), count=1).split())
        data = base64.b64decode(text, validate=True)
    except ValueError:
        raise bad_input(f"this is not base64. {_REMEDY}", place, column) from None
    try:
        suffix, pixels = glance(data)
    except OSError as error:
        raise bad_input(f"{error}. {_REMEDY}", place, column) from None
    if pixels > MOST_PIXELS:
        raise bad_input(f"the image has over {MOST_PIXELS:,} pixels. Send a smaller one.", place, column)
    return data, suffix


@contextmanager
def as_files(images: dict[str, bytes]) -> Iterator[dict[str, Path]]:
    """The images as files, for as long as experts need them."""
    if not images:
        yield {}
        return
    with ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mes-")))
            for name, data in images.items():
                (folder / name).write_bytes(data)
        except OSError as error:
            detail = f"the images cannot be put in a temporary folder ({error.strerror}). Try again later."
            raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, detail) from error
        yield {name: folder / name for name in images}
