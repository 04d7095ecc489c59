"""Sweeps over scenarios and policies, and the paper's figures and claims."""
