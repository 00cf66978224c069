"""Files as people save them. No other package knows of encodings, separators or spellings."""
