"""Searches for neighbours. Every store that has no table finds its pairs here, on all workers.

A search wants the k nearest of a row that are within a limit. With a k that is never reached, that
is all within the limit. The answer is a list of ``neighbours``, each with a lower bound, and a
*radius*: a lower bound for everything that is not on the list. ``shortlists`` collects them.

- By the codes of the ``filter``: ``centres`` for clusters that are centres, ``groups`` for those
  that are sets of points, and ``self_join`` for all points at once, in half the products.
  ``new_rows`` takes rows that are not among the columns.
  On request, ``centres.probed`` reads only the nearest ``cells``, and is then approximate.
- By ``boxes``, in few dimensions.
- By a metric's kernel: ``groups``.
- From given ``pairs``.

``centres``, ``boxes.kdtree`` and ``pairs`` also find the nearest point in another component.
"""
