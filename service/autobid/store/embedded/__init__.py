"""The embedded store: a Valkey or Redis server for each data folder, shared by all workers."""

from autobid.store.embedded.server import EmbeddedServer, FolderInUse, scratch_server

__all__ = ["EmbeddedServer", "FolderInUse", "scratch_server"]
