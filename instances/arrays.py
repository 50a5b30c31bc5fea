"""Array types shared by all packages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Id = int | str


def freeze(owner: object, dtype: type, *names: str) -> None:
    """Replace fields of a frozen dataclass by read-only copies."""
    for name in names:
        array: NDArray[Any] = np.array(getattr(owner, name), dtype=dtype, order="C")
        array.setflags(write=False)
        object.__setattr__(owner, name, array)
