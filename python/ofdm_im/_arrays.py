"""Checks of type and shape, and the way to the flat arrays that the stages take."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Item = TypeVar("Item", bound=np.generic)
Complex = NDArray[np.complex64]

# For each kind of item: the kinds that convert to it with their meaning intact, and their name.
_SOURCES = {"u": ("biu", "integers"), "f": ("f", "real floating-point numbers"), "c": ("cf", "complex numbers")}


class Observed(NamedTuple):
    """Received subcarriers and their channel state, as the stages take them."""

    received: list[Complex]
    gains: Complex
    noise_powers: NDArray[np.float32]
    shifts: list[int]


def converted(name: str, values: ArrayLike, item: type[Item]) -> NDArray[Item]:
    array, target = np.asarray(values), np.dtype(item)
    kinds, description = _SOURCES[target.kind]
    if array.size and array.dtype.kind not in kinds:
        raise TypeError(f"{name} must be {description}, but the dtype is {array.dtype}")
    if array.size and target.kind == "u" and array.dtype != target:
        for value in int(array.min()), int(array.max()):
            if not 0 <= value < 256**target.itemsize:
                raise ValueError(f"{name} cannot hold the value {value}")
    return np.require(array, item, ["C", "A"])


def flat(name: str, values: ArrayLike, item: type[Item]) -> NDArray[Item]:
    array = converted(name, values, item)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, but the shape is {array.shape}")
    return array


def rows(name: str, values: ArrayLike, antennas: int) -> list[Complex]:
    """The signal of each antenna. One antenna's may have one dimension."""
    array = converted(name, values, np.complex64)
    if array.ndim == 1 and antennas == 1:
        return [array]
    if array.ndim != 2 or len(array) != antennas:
        wanted = "(items,)" if antennas == 1 else f"({antennas}, items), a row for each antenna"
        raise ValueError(f"{name} must have the shape {wanted}, but the shape is {array.shape}")
    return list(array)


def payload_bytes(payload: bytes) -> bytes:
    """Wider items would be sent as the bytes that this machine stores them in."""
    if isinstance(payload, np.generic) or (view := memoryview(payload)).itemsize != 1:
        kind = getattr(payload, "dtype", type(payload).__name__)
        raise TypeError(f"a payload must be bytes or an array of uint8, but it is of {kind}; `tobytes` gives its bytes")
    return bytes(view)


def stacked(antennas: list[Complex]) -> Complex:
    return antennas[0] if len(antennas) == 1 else np.stack(antennas)


def units_filling(unit: int, antennas: int, symbol: int) -> int:
    """The fewest units of this many subcarriers that give each antenna whole OFDM symbols."""
    return int(np.lcm(unit, antennas * symbol)) // unit


def dealt(subcarriers: Complex, antennas: int, symbol: int) -> list[Complex]:
    """Gives each transmit antenna one OFDM symbol in turn."""
    if antennas == 1:
        return [subcarriers]
    if len(subcarriers) % (antennas * symbol):
        raise ValueError(
            f"these bits give {len(subcarriers)} subcarriers, not whole OFDM symbols of {antennas} x {symbol}"
        )
    symbols = subcarriers.reshape(-1, antennas, symbol)
    return [symbols[:, antenna].ravel() for antenna in range(antennas)]
