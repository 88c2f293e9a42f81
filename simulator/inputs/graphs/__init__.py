"""Task graphs, and the files that hold them."""
