"""The command line: parse, call, present. Commands import what is slow to load only when they run.

Start with `main.py`, which lists every command. The commands of a package are in the file or folder of its name.
They share the flags of `options.py`, read files through `files.py`, and print through `terminal.py`.
"""
