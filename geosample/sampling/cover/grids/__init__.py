"""Covers whose cells are those of a uniform grid.

Equal cells need no alias table, and each fits in one word. So a proposal costs less than half as
much as in a `CellCover`.
"""
