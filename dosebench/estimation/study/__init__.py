"""From a table to a study: its usable rows, what is adjusted for, and the checks of its design.

`making.make_study` is the way in, for `estimate` and for `DoseResponse`.
"""
