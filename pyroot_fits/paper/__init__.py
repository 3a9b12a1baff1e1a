"""The study of Csanád, Huang, Kincses, Nagy and Pórfy, and its extension."""

from . import expectations

__all__ = ["expectations"]
