"""The algorithms by name."""

#: The module within ``parallel_upgmc.algorithms`` that has each one's store.
STORES = {
    "slots": "slots",
    "rows": "rows",
    "kdtree": "kdtree",
    "triples": "paper.triples",
    "naive": "paper.naive",
}
ALGORITHMS = ("auto", *STORES)
# Not for callers to name: "auto" takes it for single linkage on many distances.
STORES["mst"] = "mst"
#: Those that work on the clusters' centres. Identical points are merged before they start.
ON_CENTRES = ("rows", "kdtree")
#: Those that can start from distances, without coordinates.
ON_DISTANCES = ("slots", "triples", "mst")
