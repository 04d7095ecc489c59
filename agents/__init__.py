"""Learned selectors: training, run folders and shipped weights. Only training needs torch."""

from relaygym_agents.launch import train

__all__ = ["train"]
