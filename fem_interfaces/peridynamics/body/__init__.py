"""Bonds between the nodes of any mesh in 2-D or 3-D."""
