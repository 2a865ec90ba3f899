"""Plots, diagrams and pages, for any experiment or tournament.

Nothing here computes a result. The numbers come from `crsim.analysis`, and this package draws them.

    plots/       the statistics of an experiment, such as `crsim.plot_mean`
    diagrams/    machines, networks, lattices and invasions, such as `crsim.draw_network`
    gallery/     chooses the plots that fit an experiment, for `crsim plot`
    pages/       self-contained HTML pages

They share `style.py` (colours, fonts and files), `label_colours.py` (the colours of listed
strategies), `text.py` (measuring and wrapping), `legend.py` and `layout.py` (headings, panels and
colour bars).

A plot draws either on axes that the caller gives it, or on a new figure. A new figure is crsim's
own, and grows taller to hold its legend. A figure that the caller made belongs to the caller: a
plot changes only the given axes, and leaves the figure's size, layout engine and methods alone.
"""
