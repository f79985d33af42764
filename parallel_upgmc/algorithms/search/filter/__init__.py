"""Lower bounds from products in low precision. They rule pairs out, and decide nothing."""
