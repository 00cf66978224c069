"""From a program and a partition to a graph of super-nodes, each of them one linear program."""
