"""The fitness region that a run settles in, and the phenomena that it shows (sections 5.1, 5.2).

The runs of one setting do not scatter around one mean. Each tends to settle at one of a few levels
of fitness, according to the kind of player that has taken over. The paper calls these *regions*:
Dⁿ where everyone defects n times against a new partner and then cooperates, and the wallflower
region where defectors end up alone. Shapes in a run's fitness, such as spikes, are *phenomena*.
The paper sorts its runs by eye, and this package sorts them by rules.

    clones.py   plays a tournament of clones, whose mean fitness is a region's level
    levels.py   says where regions make sense, and finds a setting's levels
    rules.py    labels runs, given their traces and the levels
    tables.py   reads the runs, and makes the tables of labels

docs/regions.md states every rule and threshold for users.
"""
