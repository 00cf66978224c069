"""The multilevel method: coarser problems guide a sweep over the tree, whose pieces then merge."""
