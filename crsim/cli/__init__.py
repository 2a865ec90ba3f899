"""The command line. Each command reads its options, has the layers below do the work, and prints.

`app.py` is the entry point, and lists which module holds each command. A command is a function
that Typer turns into a parser: its arguments are the options, and its docstring is the help. These
modules are shared by the commands:

    options.py          options that several commands take, and their parsers
    files.py            checks and writes the files that a user asks for
    output.py           prints lines, footnotes and JSON
    tables.py           lays out a table to fit the terminal
    settings_tables.py  tables with a row for each setting
    row_tables.py       tables of players, behaviours and episodes

Results go to stdout, and progress and advice to stderr, so that the results can be piped.

NumPy, Polars, Numba, Ray and matplotlib each take a noticeable time to import, and `crsim --help`
loads every module here. So whatever needs one of them is imported inside the function that uses it.
"""
