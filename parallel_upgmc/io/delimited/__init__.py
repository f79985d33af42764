"""Delimited text, in and out. pyarrow does the ``splitting`` into cells, and the ``writing``.

The first rows show the delimiter (``text``) and the ``heading``. ``records`` then makes the table.
"""
