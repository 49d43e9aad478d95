"""Shows a model and its blocks, as text or as a picture."""

from blocklp._inspect.picture import plot
from blocklp._inspect.summary import describe

__all__ = ["describe", "plot"]
