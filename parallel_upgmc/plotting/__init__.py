"""Pictures of a tree and of its clusters. They need matplotlib."""

from parallel_upgmc.plotting.dendrogram import plot_dendrogram
from parallel_upgmc.plotting.heatmap import plot_heatmap
from parallel_upgmc.plotting.scatter import plot_scatter

__all__ = ["plot_dendrogram", "plot_heatmap", "plot_scatter"]
