"""Learned selectors: training, run folders and shipped weights. Playing needs only NumPy."""

from .launch import train
from .summary import scores

__all__ = ["scores", "train"]
