"""Files as people save them, in; labels, linkages and pictures, out.

formats -> text, cells, heading, records -> frame -> selection -> dataset
"""
