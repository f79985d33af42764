"""A page for exploring a tree: one HTML file that holds its data and its code.

Python checks and packs the data. The page's own code is in ``web/``, and starts at ``main.js``.
"""

from parallel_upgmc.explorer.api import check_size, explore
from parallel_upgmc.explorer.page import Page

__all__ = ["Page", "check_size", "explore"]
