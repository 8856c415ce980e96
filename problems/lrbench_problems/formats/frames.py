"""The frames of a video, of a folder of images, or of a MATLAB or NumPy file."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lrbench.errors import InputError, describe, require
from lrbench.support.arrays import Array
from lrbench.support.text import counted, some
from lrbench.tasks.robust_pca import MOST_ENTRIES
from lrbench_problems.formats import arrays
from lrbench_problems.formats.sheet import text
from lrbench_problems.formats.sheet.workbooks import extra

# The container is named to FFmpeg, which would else follow a playlist that has a video's suffix.
_CONTAINERS = {
    **dict.fromkeys((".mp4", ".m4v", ".mov"), "mov"),
    **dict.fromkeys((".mkv", ".webm"), "matroska"),
    **dict.fromkeys((".mpg", ".mpeg"), "mpeg"),
    ".avi": "avi",
    ".wmv": "asf",
    ".flv": "flv",
    ".ogv": "ogg",
    ".ts": "mpegts",
}
_ANIMATIONS = (".gif", ".tif", ".tiff")
_IMAGES = (*_ANIMATIONS, ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp")

_Named = Iterator[tuple[str, Array]]


class Clip(NamedTuple):
    """Frames of shape (count, height, width), or (count, height, width, 3) in colour."""

    frames: Array
    summary: str


def _video(path: Path) -> _Named:
    av = extra("av", path.name)
    try:
        with path.open("rb") as file, av.open(file, format=_CONTAINERS[path.suffix.lower()]) as box:
            require(box.streams.video, f"{path.name} holds no video.")
            stream, packets, count = box.streams.video[0], 0, 0
            for packet in box.demux(stream):
                packets += packet.size > 0
                require(not packet.is_corrupt, f"{path.name} is cut off after frame {count}.")
                for frame in packet.decode():
                    count += 1
                    yield f"frame {count}", frame.to_ndarray(format="rgb24")
            require(
                packets >= stream.frames
                or (path.suffix.lower() == ".avi" and _is_whole_riff(path)),
                f"{path.name} is cut off: it has {packets} of {stream.frames} frames.",
            )
    except (av.FFmpegError, OSError) as error:
        raise InputError(f"{path.name} is cut off or is no video ({describe(error)}).") from error


def _is_whole_riff(path: Path) -> bool:
    """An AVI file counts dropped frames too, so only its stated length shows that it is cut off."""
    with path.open("rb") as file:
        return int.from_bytes(file.read(8)[4:], "little") + 8 <= path.stat().st_size


def _images(paths: Iterable[Path]) -> _Named:
    from PIL import Image, ImageSequence

    for path in paths:
        try:
            with Image.open(path) as image:
                for page in ImageSequence.Iterator(image):
                    plain = page.mode[0] in "IF" or page.mode == "L"
                    yield path.name, np.array(page if plain else page.convert("RGB"))
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            raise InputError(f"{path.name} is not a readable image ({describe(error)}).") from error


def _folder(path: Path, notes: list[str]) -> _Named:
    def natural(file: Path) -> list[str]:
        return [
            part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", file.name)
        ]

    files = sorted((f for f in path.iterdir() if f.is_file() and f.name[0] != "."), key=natural)
    images = [file for file in files if file.suffix.lower() in _IMAGES]
    require(images, f"{path} holds no image: give a folder of {', '.join(_IMAGES)} files.")
    notes.append(f"in the order of their names, from {images[0].name}")
    if len(images) < len(files):
        notes.append(f"{counted(len(files) - len(images), 'other file')} left out")
    return _images(images)


def _stacked(path: Path, variable: str | None, notes: list[str]) -> _Named | None:
    """The frames in a struct or cell array, or along one axis of an array; None for a matrix."""
    found = arrays.numeric(arrays.read_arrays(path))
    groups: dict[str, list[Array]] = {}
    for name, array in found.items():
        if array.ndim >= 2 and min(array.shape[:2]) > 1 and isinstance(array, np.ndarray):
            groups.setdefault(re.sub(r"\(\d+\)|\{\d+\}", "", name), []).append(array)
    clips = [name for name, group in groups.items() if len(group) > 1 or group[0].ndim > 2]
    if variable is not None:
        clips = [name for name in clips if name == variable]
    if not clips:
        return None
    matrices = [name for name in groups if name not in clips and variable is None]
    require(
        len(clips + matrices) == 1,
        f"{path.name} holds {some(clips + matrices)}: choose one with variable=NAME.",
    )
    group, last = groups[clips[0]], path.suffix.lower() == ".mat"
    axis = f", along its {'last' if last else 'first'} axis" if len(group) == 1 else ""
    notes.append(f"variable '{clips[0]}'{axis}")
    frames = group if len(group) > 1 else np.moveaxis(group[0], -1 if last else 0, 0)
    return ((f"frame {k}", frame) for k, frame in enumerate(frames, 1))


def _shrunk(frame: Array, shrink: int, where: str) -> Array:
    """The means of squares of `shrink` pixels a side, with 1 or 3 channels."""
    require(
        frame.shape[2:] in ((), (1,), (3,)) and np.isrealobj(frame) and not np.isinf(frame).any(),
        f"{where}, of shape {frame.shape}, is not a finite, real, grey or RGB image.",
    )
    height, width = frame.shape[0] // shrink, frame.shape[1] // shrink
    require(height and width, f"shrink={shrink} leaves nothing of frames of shape {frame.shape}.")
    squares = frame[: height * shrink, : width * shrink].reshape(height, shrink, width, shrink, -1)
    return squares[:, 0, :, 0] if shrink == 1 else np.asarray(squares.mean(axis=(1, 3)))


def _clip(path: Path, source: _Named, count: int | None, shrink: int, notes: list[str]) -> Clip:
    frames: list[Array] = []
    for name, frame in islice(source, count):
        frames.append(_shrunk(frame, shrink, f"{path.name}: {name}"))
        require(
            frames[-1].shape[:2] == frames[0].shape[:2],
            f"{path.name}: {name} is not the size of the first frame.",
        )
        require(
            len(frames) * frames[-1].size <= MOST_ENTRIES,
            f"{path.name} is past the limit of {MOST_ENTRIES:,} numbers at frame {len(frames)}: "
            "give frames= to take fewer, or shrink= to make them smaller.",
        )
    require(len(frames) > 1, f"{path.name} has {counted(len(frames), 'frame')}: give 2 or more.")
    stack = np.array(np.broadcast_arrays(*frames))
    grey = (stack == stack[..., :1]).all() or stack.shape[-1] == 1
    stack = stack[..., 0] if grey else stack
    size = f"{len(stack)} {'grey' if grey else 'RGB'} frames of {stack.shape[1]} × {stack.shape[2]}"
    matrix = f"the columns of a {math.prod(stack.shape[1:])} × {len(stack)} matrix"
    notes += [f"shrunk {shrink} times"] if shrink > 1 else []
    return Clip(stack, "; ".join([f"{path.name}: {size}, as {matrix}", *notes]))


@text.cached_by_file
def _from_file(path: Path, variable: str | None, count: int | None, shrink: int) -> Clip | None:
    notes: list[str] = []
    suffix, source = path.suffix.lower(), None
    if suffix in _CONTAINERS:
        source = _video(path)
    elif suffix in _IMAGES:
        source = _images([path])
    elif suffix in arrays.ARRAY_SUFFIXES:
        source = _stacked(path, variable, notes)
    return None if source is None else _clip(path, source, count, shrink, notes)


def read_clip(path: Path, variable: str | None, count: int | None, shrink: int) -> Clip | None:
    """Up to `count` frames; None where the file is of a kind that holds a matrix instead."""
    require(shrink >= 1 and (count is None or count >= 2), "give shrink ≥ 1 and frames ≥ 2.")
    if path.is_dir():  # not cached, since a folder's stamp misses changes to its files
        notes: list[str] = []
        return _clip(path, _folder(path, notes), count, shrink, notes)
    return _from_file(path, variable, count, shrink)
