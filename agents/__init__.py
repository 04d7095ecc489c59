"""Learned selectors. Only training needs torch."""
