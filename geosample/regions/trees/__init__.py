"""Trees over many items, which answer a query in about log k steps.

Within this package every point has three coordinates.
"""
