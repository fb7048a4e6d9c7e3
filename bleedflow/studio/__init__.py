"""The studio: a page on which whole songs are heard and corrected, and the server behind it.

`app.py` lists what the page may ask, behind `guard.py`. `library.py` finds the songs and `runs.py` cleans them.
`session.py` is the open song, and `sound/` makes what is heard and seen of it. The page's corrections are `edits.py`,
which wait in `drafts.py` until `saving.py` writes them.
"""
