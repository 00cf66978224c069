"""Files as people save them, to tables. Private to `sddp`, `trees` and `sampling`.

No other package knows of encodings, separators or spellings.
"""
