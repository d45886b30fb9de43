"""The report on a reader's own model.

`iw.invasion` gives its answer, and `study` the details beside that. The other modules keep the names and
signatures that the notebook of version 0.1 calls.
"""
