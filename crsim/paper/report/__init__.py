"""The replication report: one HTML page with the verdicts and the paper's figures and tables anew.

`page.py` fills the Jinja templates in `templates/`, which hold the report's prose. The other
modules compute what goes into them: `verdicts.py` the claims, `tables.py` and `figures.py` our
counterparts of the paper's, and `evidence.py` the tables that explain where we differ from it.
"""
