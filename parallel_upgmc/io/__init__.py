"""Files as people save them, in; labels, tables and linkages, out.

``formats`` knows a file by its signature, and only ``delimited`` text is left to guesswork. Either
gives a table, which ``inputs.table`` describes, or a bare matrix. From that, ``points`` or
``distances`` makes the ``dataset``.
"""
