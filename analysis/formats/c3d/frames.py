"""Decode the frames in slices that fit the processor's cache, into one row a channel."""

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from analysis.formats.c3d.layout import Layout
from analysis.formats.c3d.parameters import Parameters
from analysis.formats.source import Source
from analysis.recording import Samples

_SLICE_BYTES = 2**19


@dataclass(frozen=True)
class Frames:
    """`points` is (points, 3, frames) and `analog` is (channels, samples), both scaled."""

    points: NDArray[np.float32]
    analog: NDArray[np.float32]


def read_frames(file: BinaryIO, layout: Layout, parameters: Parameters, source: Source) -> Frames:
    ratio = layout.samples_a_frame
    points = np.empty((layout.points, 3, layout.frames), np.float32)
    analog = np.empty((layout.channels, layout.frames * ratio), np.float32)
    is_unsigned = _is_unsigned(layout, parameters, source)
    offsets, gains = _calibration(layout.channels, is_unsigned, parameters, source)
    has_offsets, has_gains = offsets.any(), (gains != 1).any()
    decode = parameters.processor.floats if layout.is_float else parameters.processor.integers
    step = max(1, _SLICE_BYTES // max(1, layout.frame_bytes))
    file.seek(layout.data_start)
    for first in range(0, layout.frames, step):
        count = min(step, layout.frames - first)
        words: np.ndarray = decode(file.read(count * layout.frame_bytes)).reshape(count, -1)
        stored = words[:, : 4 * layout.points].T.reshape(layout.points, 4, count)
        is_sound = not layout.is_float or bool(np.isfinite(words).all())
        _decode_points(stored, points[:, :, first : first + count], layout, is_sound)
        samples = words[:, 4 * layout.points :].reshape(count * ratio, layout.channels).T
        if is_unsigned and not layout.is_float:
            samples = samples.astype(np.uint16)
        target = analog[:, first * ratio : (first + count) * ratio]
        target[:] = samples
        if has_offsets:
            target -= offsets
        if has_gains:
            target *= gains
        if has_gains or not is_sound:
            target[np.isinf(target)] = np.nan
    return Frames(points, analog)


def _decode_points(
    stored: np.ndarray, target: NDArray[np.float32], layout: Layout, is_sound: bool
) -> None:
    target[:] = stored[:, :3]
    if not layout.is_float:
        target *= np.float32(layout.scale)
    hidden = stored[:, 3] < 0
    if not is_sound:
        hidden |= ~np.isfinite(target).all(axis=1)
    if hidden.any():
        np.copyto(target, np.float32("nan"), where=hidden[:, None])


def _is_unsigned(layout: Layout, parameters: Parameters, source: Source) -> bool:
    stated = parameters.text("ANALOG:FORMAT").upper()
    if stated in ("SIGNED", "UNSIGNED"):
        return stated == "UNSIGNED"
    offsets = parameters.numbers("ANALOG:OFFSET", unsigned=True)[: layout.channels]
    if (np.abs(offsets - 32_768) < 4_096).any():
        source.warn(
            "ANALOG:FORMAT is missing; offsets near 32768 show the analog samples to be unsigned."
        )
        return True
    return False


def _calibration(
    channels: int, is_unsigned: bool, parameters: Parameters, source: Source
) -> tuple[Samples, Samples]:
    """Each channel's offset, and its scale times the general scale, as columns."""

    def completed(key: str, count: int, default: float, unsigned: bool = False) -> Samples:
        values = np.full(count, default)
        stated = parameters.numbers(key, unsigned=unsigned)[:count]
        usable = np.isfinite(stated)
        values[: len(stated)][usable] = stated[usable]
        if channels and usable.sum() < count:
            source.warn(f"{key} is missing or incomplete; {default:g} was assumed in its place.")
        return values[:, None]

    offsets = completed("ANALOG:OFFSET", channels, 0.0, is_unsigned)
    general = completed("ANALOG:GEN_SCALE", 1, 1.0)
    if channels and general[0, 0] == 0:
        source.warn("ANALOG:GEN_SCALE is 0, which would erase every sample; 1 was assumed.")
        general[:] = 1
    gains = completed("ANALOG:SCALE", channels, 1.0) * general
    return offsets.astype(np.float32), gains.astype(np.float32)
