"""Planning with nodes and addresses: which links close, and where to build."""
