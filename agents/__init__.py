"""Learned selectors: training, run folders and shipped weights. Only training needs torch."""

from .launch import train

__all__ = ["train"]
