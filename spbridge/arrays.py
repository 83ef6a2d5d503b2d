"""Names for array types. S-parameters are shaped (frequency, port, port), and units are SI."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# NumPy's stubs lose the element type in mixed arithmetic, so these names inform the reader only.
FloatArray: TypeAlias = NDArray[Any]
ComplexArray: TypeAlias = NDArray[Any]
IntArray: TypeAlias = NDArray[Any]
BoolArray: TypeAlias = NDArray[Any]
# A NumPy array or a torch tensor
Array: TypeAlias = Any
