"""The model in plain Python, written to be read.

It defines every number that crsim gives. It takes no shortcut, so it is slow, and users never run
it. The tests hold the compiled engine to it bit for bit.

Start with `evolution.py`, which founds a population and loops over the generations. In each of
them, `play.py` holds the tournament, and `breeder.py` makes the next generation.
"""
