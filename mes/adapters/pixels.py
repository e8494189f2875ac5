"""Decoding one image file with Pillow."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from mes.arrays import Array
from mes.errors import MesError, missing_extra

WHITE = 65535
SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".pbm", ".pgm", ".ppm")
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")  # some others start a program
_PHOTOMETRIC = 262  # the TIFF tag that says which end of the scale is white


def decode(path: Path | None, shape: tuple[int, ...]) -> Array:
    """(height, width, channels) values from 0 to WHITE. Any fault is an OSError that names the file."""
    height, width, channels = shape
    image = _open(path)
    if image.mode != "F":
        image = image.convert("RGB" if channels == 3 else "L")
    values = np.asarray(image.resize((width, height), _pillow().Image.Resampling.BILINEAR))
    values = values.round() if image.mode == "F" else values.astype(np.uint16) * (WHITE // 255)
    return np.broadcast_to(values.reshape(height, width, -1), shape)


def picture(path: Path) -> Any:
    """The whole image as Pillow's, in RGB, for a model that prepares it itself."""
    image = _open(path)
    if image.mode == "F":
        image = image.point(lambda value: value * (255 / WHITE))
    return image.convert("RGB")


def glance(data: bytes) -> tuple[str, int]:
    """The suffix that suits an image, and its number of pixels, without decoding it."""
    pillow = _pillow()
    try:
        with pillow.Image.open(io.BytesIO(data), formats=_FORMATS) as file:
            suffix = f".{file.format.lower()}"
            return suffix if suffix in SUFFIXES else ".jpg", file.width * file.height  # MPO is a JPEG too
    except pillow.Image.DecompressionBombError as error:
        raise OSError("it has too many pixels") from error
    except Exception as error:  # decoders raise errors of many types
        raise OSError("it is no PNG, JPEG or other known image") from error


def shape_of(path: Path | None) -> tuple[int, int, bool] | None:
    """An image's height and width, and whether it has any colour; None if it cannot be read."""
    try:
        image = _open(path)
    except (OSError, MesError):  # decoding it will say why
        return None
    coloured = image.mode == "RGB" and np.ptp(np.asarray(image.reduce(max(image.size) // 256 + 1)), 2).any()
    return image.height, image.width, bool(coloured)


def _pillow() -> Any:
    try:
        import PIL.Image
        import PIL.ImageOps
    except ImportError as error:
        raise missing_extra("images", "Reading images") from error
    return PIL


def _open(path: Path | None) -> Any:
    """The image upright and opaque, in mode L or RGB; or in F, from 0 to WHITE, if it has over 8 bits."""
    pillow = _pillow()
    if path is None:
        raise OSError("the cell names no image")
    try:
        with pillow.Image.open(path, formats=_FORMATS) as file:
            white_is_zero = file.format == "TIFF" and file.tag_v2.get(_PHOTOMETRIC) == 0
            return _opaque(pillow.ImageOps.exif_transpose(file), white_is_zero)
    except (MesError, MemoryError):
        raise
    except pillow.UnidentifiedImageError as error:
        raise OSError(f"cannot read the image {path}: it is no PNG, JPEG or other known image") from error
    except Exception as error:  # decoders raise errors of many types
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise OSError(f"cannot read the image {path}: {cause}") from error


def _opaque(image: Any, white_is_zero: bool) -> Any:
    pictures = _pillow().Image
    if image.mode == "F" or image.mode.startswith("I"):  # `convert` would cut these off at 255
        values = np.asarray(image, np.float32) * (WHITE if image.mode == "F" else 1)
        if not (values.min() >= 0 and values.max() <= WHITE):
            raise ValueError("its values are neither 16 bits nor from 0 to 1")
        # Pillow itself turns such a TIFF round only where it has up to 8 bits.
        return pictures.fromarray(WHITE - values if white_is_zero else values)
    if not image.has_transparency_data:
        return image if image.mode == "L" else image.convert("RGB")
    layer = image.convert("RGBA")
    flat = pictures.alpha_composite(pictures.new("RGBA", layer.size, "white"), layer).convert("RGB")
    if np.asarray(flat).min() < 250:
        return flat
    # White ink would vanish on white.
    dark = pictures.alpha_composite(pictures.new("RGBA", layer.size, "black"), layer).convert("RGB")
    return dark if np.asarray(dark).any() else flat
