"""The replication of the paper, which `crsim reproduce` carries out in four steps.

1. It runs the paper's *studies*. A study is a bundled experiment, and `reproduction.py` decides
   how many runs each gets and where they are stored.
2. `studies.py` opens their results as arrays with one row for each run.
3. Each *claim* in `claims/` measures one quantity from those arrays, with a 95% interval from
   `estimates.py`. Comparing the interval with what the paper says gives a verdict.
4. `report/` writes the verdicts to a page and to claims.csv, beside our versions of the paper's
   figures and tables. The tables as the paper prints them are in `published/`.

No other part of crsim depends on this package, apart from the commands.
"""
