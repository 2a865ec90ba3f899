"""Diagrams: pictures of machines, social networks, seats, lasting pairs and invasions.

A diagram is made in two steps. First its parts get places in the plane, without Matplotlib
(`placement`, `arrows`). Then they are drawn on axes whose text and lines scale with the picture
(`canvas`), so that a diagram looks the same at any size. Nothing is left to chance: the same input
always gives the same picture.

A point in the plane is a complex number, x + y × 1j, which keeps the geometry short:

    abs(b - a)              the distance from a to b
    np.angle(b - a)         the direction from a to b, as an angle
    np.exp(1j * angle)      a step of length 1 in that direction
    1j * step               the same step, turned a quarter to the left

Lengths are in the diagram's own units, in which a link between two nodes is about 1 long.
"""
