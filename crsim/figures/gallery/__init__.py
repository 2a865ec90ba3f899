"""The choice of the figures that fit an experiment, for `crsim plot` and `crsim report`.

An experiment gets an overview, whose figures compare its settings, and details, which are figures
of single settings. Which ones it gets depends on what was swept and on what evolves, as the tables
in docs/figures.md say. Nothing is drawn here: each figure is a `Sheet`, which is drawn on demand.

    choice.py     `choose_figures`, which gathers the sheets that were asked for
    overview.py   the figures across settings
    details.py    the figures of one setting
    template.py   their headings, footnotes and file names

A figure's *kind* is the first word of its name, as "sensitivity" is of "sensitivity-tau".
"""
