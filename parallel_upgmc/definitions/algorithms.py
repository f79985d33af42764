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
