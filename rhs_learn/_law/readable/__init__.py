"""A law as a textbook would print it.

`lines` makes each equation a `tree`, with the `digits` that its uncertainty supports and with the `patterns`
that its terms add up to. `render` writes that tree as text or as LaTeX.
"""
