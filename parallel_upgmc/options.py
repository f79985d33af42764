"""The values that options take. Free of imports, so that the command's help is instant."""

METHODS = ("centroid", "median")
ALGORITHMS = ("auto", "slots", "rows", "kdtree", "triples", "naive")
