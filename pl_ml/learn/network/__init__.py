"""The network that sees place at several scales."""
