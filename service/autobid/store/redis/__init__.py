"""Reaching Redis: one server, Sentinels or a Cluster."""
