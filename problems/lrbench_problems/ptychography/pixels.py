"""Finding the camera's bad pixels, and its dark level."""

import numpy as np
from scipy import special

from lrbench.support.arrays import Array

_NEIGHBOURS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
_MOST = 0.005  # spikes in a greater share of an image are the grain of single photons
_FAINT = 1e-5  # of the brightest image: less than a step of a 16-bit camera


def _spikes(amplitudes: Array, factor: float) -> Array:
    """The flat places of pixels `factor` times above the median and above most neighbours."""
    rows, cols = np.nonzero(amplitudes > factor * np.median(amplitudes))
    padded = np.pad(amplitudes, 1, mode="reflect")
    around = padded[rows[:, None] + 1 + _NEIGHBOURS[:, 0], cols[:, None] + 1 + _NEIGHBOURS[:, 1]]
    around.sort(axis=1)
    # Inside, two neighbours may be hot too. At the border, a true peak may lie just outside.
    inside = (rows % (len(amplitudes) - 1 or 1) > 0) & (cols % (amplitudes.shape[1] - 1 or 1) > 0)
    alone = amplitudes[rows, cols] > factor * np.where(inside, around[:, -3], around[:, -1])
    return np.asarray((rows * amplitudes.shape[1] + cols)[alone])


def find_bad(intensities: Array, cutoff: float) -> Array:
    """A mask of hot and dead pixels in (frames, height, width) images.

    A lens that passes `cutoff` cycles a pixel spreads a point over its neighbours, so a pixel far
    above them is the camera's fault. One that is so in a quarter of the images is hot in all. One
    that is zero in all images is dead, unless many are.
    """
    bad = np.zeros(intensities.shape, bool)
    reach = 2 * np.pi * min(cutoff, 0.5)
    factor = max(4.0, 1.5 * reach / (2 * special.j1(reach)))
    for image, marks in zip(intensities, bad, strict=True):
        found = _spikes(np.sqrt(np.maximum(image, 0)), factor)
        if len(found) <= 2 + _MOST * image.size:
            marks.ravel()[found] = True
    bad |= bad.sum(axis=0) >= max(2, len(bad) / 4)
    dead = ~intensities.any(axis=0)
    return np.asarray(bad | dead) if dead.mean() <= 4 * _MOST else bad


def dark_level(intensities: Array, bad: Array) -> float:
    """What a pixel reads without light, from the darkest images; 0 if they show no such level.

    Dark-field light is speckle, which comes close to zero somewhere. Its intensity is exponential,
    so that its mean is ∛(κ₃/2), and the camera's symmetric noise adds nothing to the cumulant κ₃.
    """
    images = [image[~marks] for image, marks in zip(intensities, bad, strict=True)]
    images = sorted((image for image in images if image.size), key=np.mean)
    levels = []
    for image in images[: max(len(images) // 20, 3)]:
        mean = image.mean()
        if np.quantile(image, 0.01) < 0.1 * mean:
            return 0.0
        if mean < 0.4 * images[-1].mean():
            light = np.cbrt(max(np.mean((image - mean) ** 3), 0) / 2)
            least = image.min()
            sharp = np.quantile(image, 0.1) - least < 0.3 * (mean - least)  # noise would blur it
            levels.append(least if sharp else max(mean - light, least))
    return float(min(levels)) if levels and min(levels) > _FAINT * images[-1].mean() else 0.0
