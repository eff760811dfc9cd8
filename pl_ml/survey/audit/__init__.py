"""The audit of a site list: whether each cell stands and points where the readings say."""
