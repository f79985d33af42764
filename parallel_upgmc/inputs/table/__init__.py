"""One description of a table, whether it comes from a file or from a DataFrame.

A ``source`` is the table, whole. ``types`` and ``roles`` decide its ``schema``, once. ``encoding``
then turns it, or a later table, into the rows that are clustered.
"""
