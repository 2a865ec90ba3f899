"""Self-contained pages about an experiment or a tournament.

A page is one HTML file that works offline, so its pictures, styles and scripts are all inside it.
The Python here gathers the values, and a Jinja template in `../templates` arranges them.
"""
